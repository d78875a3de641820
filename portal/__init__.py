"""A self-hosted search portal in which every person sees exactly what they may see.

The public Python surface is `create_app` and `Settings`. Every other module is internal.
"""

import warnings
from typing import TYPE_CHECKING

from portal.settings import Settings

if TYPE_CHECKING:
    from flask import Flask

__all__ = ["Settings", "create_app"]

# Whoosh 2.7.4 has old-style escapes and `is 0`, which Python reports whenever it compiles them.
# The compiler names the module by its path.
for _category in (SyntaxWarning, DeprecationWarning):
    warnings.filterwarnings("ignore", category=_category, module=r"(.*[/\\])?whoosh[/\\.]")


def create_app(settings: Settings | None = None) -> "Flask":
    """Build the WSGI app, from the `PORTAL_*` variables unless settings are given."""
    # Imported late so that commands which serve nothing start without Flask.
    from portal.web.app import open_app

    return open_app(settings or Settings.from_environment())
