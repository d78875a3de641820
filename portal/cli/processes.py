"""The processes of `portal serve`: Granian's workers, and companions such as the indexer."""

import ctypes
import gc
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import click

from portal import create_app
from portal.common.disk import scratch_folder
from portal.common.waiting import MAX_WAITING_OUTSIDE
from portal.errors import Unavailable
from portal.settings import Settings

# Searches hold the GIL, so more threads add no speed. They keep a slow upload or download from blocking searches.
_THREADS_PER_WORKER = MAX_WAITING_OUTSIDE + 4
_M_ARENA_MAX = -8
_TRIM_SECONDS = 20

# A forked worker finds its server here. A spawned one starts afresh, and a server cannot be pickled for it.
_server: Any = None


def run_server(
    settings: Settings, host: str, port: int, workers: int, beside: AbstractContextManager[None]
) -> None:
    """Run the server until it stops. `beside` is entered once the port is known to be free, and exited at the end."""
    from granian import Granian
    from granian.constants import HTTPModes, Interfaces
    from granian.log import LogLevels

    global _server
    address, is_behind_proxy = free_address(host, port), bool(settings.trusted_proxies)
    _server = Granian(
        "portal",
        address=address,
        port=port,
        interface=Interfaces.RSGI if is_behind_proxy else Interfaces.WSGI,
        http=HTTPModes.http1,
        websockets=False,
        workers=workers,
        blocking_threads=1 if is_behind_proxy else _THREADS_PER_WORKER,
        respawn_failed_workers=True,
        workers_kill_timeout=10,
        log_level=LogLevels.error,
    )
    shown = f"[{host}]" if ":" in host else host
    click.echo(f"Portal is at http://{shown}:{port}/ (data in {settings.place}). Stop it with Ctrl+C.")
    # Indexing gets its own process, so that it never holds up a worker's searches.
    worker_settings = replace(settings, demo=False, background_indexer=False)
    with companion("indexer"), beside, _shared_metrics():
        if multiprocessing.get_start_method() == "fork":
            # Importing before the workers fork lets them share the code and start at once.
            import portal.web.app  # noqa: F401

        _server.serve(target_loader=partial(_load_app, worker_settings, os.getpid()), wrap_loader=False)


@contextmanager
def companion(
    *arguments: str, env: Mapping[str, str] | None = None, essential: bool = True
) -> Iterator[None]:
    """Run a `portal` command beside the server. Restart it after any exit if `essential`, or else only if killed."""
    command = [sys.executable, "-m", "portal", *arguments, "--parent", str(os.getpid())]
    # Start it in its own session, so that Ctrl+C reaches only the server, which then stops it.
    start = partial(
        subprocess.Popen,
        command,
        stdin=subprocess.DEVNULL,
        env={**os.environ, **(env or {})},
        start_new_session=True,
    )
    stopping = threading.Event()

    def supervise(process: subprocess.Popen[Any]) -> None:
        while not stopping.wait(0.5):
            if process.poll() is not None and (essential or process.returncode < 0):
                process = start()
        process.terminate()
        process.wait()

    supervisor = threading.Thread(target=supervise, args=(start(),), daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        supervisor.join()


@contextmanager
def _shared_metrics() -> Iterator[None]:
    """Give the workers a folder for shared metrics. prometheus_client reads the variable when it is imported."""
    with scratch_folder("portal-metrics.") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)
        yield


def exit_with_parent(parent: int) -> None:
    """Exit when the parent process dies, so that no child keeps the server's port after `kill -9`."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _load_app(settings: Settings, parent: int) -> Any:
    # Until it serves, a forked worker has the server's handler, which only notes a request to stop.
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, signal.SIG_DFL)
    if _server and _server.interrupt_signal:
        sys.exit()
    exit_with_parent(parent)
    keep_heap_small()
    from portal.web.monitoring import LOGS_AFTER_REPLY

    app = create_app(settings)
    app.config[LOGS_AFTER_REPLY] = True
    # A garbage collection over everything loaded so far would pause a search for tens of milliseconds.
    gc.freeze()
    if not settings.trusted_proxies:
        return app
    from portal.web.rsgi import RsgiAdapter

    return RsgiAdapter(app, _THREADS_PER_WORKER)


def keep_heap_small() -> None:
    """Use one malloc arena and trim it regularly. Otherwise glibc keeps each thread's heap at its peak size."""
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "malloc_trim"):
        return
    # One arena is enough, since the GIL makes threads take turns anyway.
    libc.mallopt(_M_ARENA_MAX, 1)

    def give_back_free_pages() -> None:
        while True:
            time.sleep(_TRIM_SECONDS)
            libc.malloc_trim(0)

    threading.Thread(target=give_back_free_pages, daemon=True).start()


def free_address(host: str, port: int) -> str:
    """Return the address to bind, or raise if the port is taken. Granian would silently share it and split traffic."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if host == "localhost":
            family, address = socket.AF_INET, ("127.0.0.1", port)
        for attempt in range(10):
            try:
                socket.create_server(address, family=family).close()
                break
            except OSError:
                # The workers of a killed server take a moment to notice.
                if attempt == 9:
                    raise
                time.sleep(0.1)
    except OSError as error:
        raise Unavailable(
            f"Cannot listen on {host}:{port}: {str(error.strerror).partition(' (')[0]}. "
            "Choose another --host or --port."
        ) from None
    return str(address[0])
