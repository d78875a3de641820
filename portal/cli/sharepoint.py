"""Runs the mock SharePoint, alone or beside the demo."""

import json
import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import click

from portal.cli.processes import companion, exit_with_parent, free_address
from portal.demo.sharepoint_provider import NAME, register
from portal.errors import PortalError, Unavailable
from portal.instance import Instance
from portal.settings import Settings

SECRET_VARIABLE = "MOCK_SHAREPOINT_SECRET"
_ADDRESS = "127.0.0.1"
_LAST_PORT = 65535


@click.command("mock-sharepoint")
@click.option("--port", default=8001, show_default=True, type=click.IntRange(1, _LAST_PORT))
@click.option(
    "--secret",
    envvar=SECRET_VARIABLE,
    show_envvar=True,
    help="The secret shared with Portal. Without one, a new one is made and printed.",
)
@click.option("--parent", type=int, hidden=True)
def mock_sharepoint(port: int, secret: str | None, parent: int | None) -> None:
    """Run a mock of SharePoint's claims page, with fictional users, on loopback."""
    if parent:
        exit_with_parent(parent)
    # These imports are late so that commands which serve nothing start without Flask.
    from werkzeug.serving import make_server

    from portal.demo.sharepoint import SECURITY_PROVIDER, create_mock

    # Silence the access log, since its URLs contain signed requests.
    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
    shared = secret or secrets.token_urlsafe(32)
    # Cookies ignore ports, so each mock on a host needs its own name.
    app = create_mock(shared, f"mock_sharepoint_{port}")
    server = make_server(free_address(_ADDRESS, port), port, app, threaded=True)
    if not parent:
        provider = {
            "name": NAME,
            "uri": _claims_uri(port),
            "provider": SECURITY_PROVIDER,
            "secret": "THE SECRET THAT YOU GAVE" if secret else shared,
            "expiration": 0,
        }
        click.echo(f"The mock SharePoint is at http://localhost:{port}/. Stop it with Ctrl+C.")
        click.echo("To register it, POST this to /rest/organizations/ORG/authentication/sharepoint:")
        click.echo(json.dumps(provider, indent=2))
    server.serve_forever()


@contextmanager
def beside_demo(settings: Settings, port: int) -> Iterator[None]:
    """Run the mock SharePoint beside the demo. A failure is only a warning, since the demo works without it."""
    try:
        secret = _prepare(settings, port)
    except PortalError as error:
        click.echo(f"Warning: the demo runs without its mock SharePoint. {error}", err=True)
        secret = None
    else:
        click.echo(f"The mock SharePoint is at http://localhost:{port}/.")
    with (
        companion("mock-sharepoint", "--port", str(port), env={SECRET_VARIABLE: secret}, essential=False)
        if secret
        else nullcontext()
    ):
        yield


def _prepare(settings: Settings, port: int) -> str:
    from portal.demo.sharepoint import SECURITY_PROVIDER

    if port > _LAST_PORT:
        raise Unavailable("It needs the port after Portal's. Choose a lower --port.")
    free_address(_ADDRESS, port)
    with Instance(settings) as portal:
        return register(portal, _claims_uri(port), SECURITY_PROVIDER).secret


def _claims_uri(port: int) -> str:
    from portal.demo.sharepoint import CLAIMS_PATH

    # To a browser, localhost is another site than 127.0.0.1, as a real SharePoint would be.
    return f"http://localhost:{port}{CLAIMS_PATH}"
