"""A self-hosted search portal in which every person sees exactly what they may see.

The public Python surface is `create_app` and `Settings`. Every other module is internal.
"""

from typing import TYPE_CHECKING

from portal.settings import Settings

if TYPE_CHECKING:
    from flask import Flask

__all__ = ["Settings", "create_app"]


def create_app(settings: Settings | None = None) -> "Flask":
    """Build the WSGI app, from the `PORTAL_*` variables unless settings are given."""
    # Imported late so that commands which serve nothing start without Flask.
    from portal.web.app import open_app

    return open_app(settings or Settings.from_environment())
