"""Commands that run the server."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace

import click

from portal.cli.common import open_portal
from portal.cli.processes import companion, exit_with_parent, keep_heap_small, run_server
from portal.cli.sharepoint import beside_demo
from portal.common.logs import log_as_json
from portal.common.networks import is_loopback
from portal.demo.company import load_demo
from portal.errors import InvalidInput, Unavailable
from portal.instance import Instance
from portal.settings import Settings
from portal.syncing.schedule import Schedule


@click.command()
@click.option(
    "--demo", is_flag=True, help="Load a fictional company and list its accounts on the sign-in page."
)
@click.option("--host", default="127.0.0.1", show_default=True)
@click.option("--port", default=8000, show_default=True, type=click.IntRange(1, 65535))
@click.option(
    "--workers", type=click.IntRange(1, 256), help="Worker processes.  [default: one a core, up to 4]"
)
@click.option(
    "--expose-demo", is_flag=True, help="Let other machines reach the demo, whose passwords are public."
)
def serve(demo: bool, host: str, port: int, workers: int | None, expose_demo: bool) -> None:
    """Run the portal. GET /healthz answers 200 when it is ready."""
    settings = Settings.from_environment()
    settings = replace(settings, demo=settings.demo or demo, expose_demo=settings.expose_demo or expose_demo)
    with Instance(settings) as portal:
        portal.engine.check()
        if (settings.demo or portal.organizations.has_demo()) and not (
            is_loopback(host) or settings.expose_demo
        ):
            raise InvalidInput(
                f"The demo's passwords are public, so it does not listen on {host}. "
                "Use a loopback address, or pass --expose-demo."
            )
        if settings.demo:
            load_demo(portal)
    beside = beside_demo(settings, port + 1) if settings.demo else nullcontext()
    run_server(settings, host, port, workers or min(os.cpu_count() or 1, 4), beside)


@click.command(hidden=True)
@click.option("--parent", type=int, required=True)
def indexer(parent: int) -> None:
    """Apply the database's changes to the index. `portal serve` runs this."""
    exit_with_parent(parent)
    log_as_json()
    keep_heap_small()
    with open_portal() as portal:
        needs = {
            "syncer": portal.syncs.all,
            "encoder": lambda: any(map(portal.vectors.enabled, portal.organizations.all())),
        }
        for each in needs.items():
            threading.Thread(target=_start_when_needed, args=each, daemon=True).start()
        portal.keep_closing_deleted_files()
        portal.index_until(threading.Event())


@click.command(hidden=True)
@click.option("--parent", type=int, required=True)
def syncer(parent: int) -> None:
    """Sync directories and kept sources on their schedules. `portal serve` runs this."""
    exit_with_parent(parent)
    log_as_json()
    # Lower the priority so that searches come first. The readers that this process starts inherit it.
    os.nice(10)
    with open_portal() as portal:
        portal.keep_closing_deleted_files()
        Schedule(portal.syncer, portal.clock).run(threading.Event())


@click.command(hidden=True)
@click.option("--parent", type=int, required=True)
def encoder(parent: int) -> None:
    """Encode new and changed documents for search by meaning. `portal serve` runs this."""
    exit_with_parent(parent)
    log_as_json()
    os.nice(10)
    keep_heap_small()
    with open_portal() as portal:
        portal.encoder.run(threading.Event())


def _start_when_needed(command: str, is_needed: Callable[[], object]) -> None:
    """Wait until `is_needed` returns true, then run `command` as a companion process."""
    while True:
        with suppress(Unavailable):
            if is_needed():
                break
        time.sleep(1)
    with companion(command):
        threading.Event().wait()
