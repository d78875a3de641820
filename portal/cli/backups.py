"""Commands that back up and restore everything."""

from pathlib import Path

import click

from portal.cli.common import cleaning_up_when_stopped, open_portal
from portal.cli.progress import Bars
from portal.errors import InvalidInput, Unavailable
from portal.store import backup as backups


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@cleaning_up_when_stopped()
def backup(file: Path) -> None:
    """Write everything to one file, also while the server runs. It holds secrets: keep it safe."""
    with open_portal() as portal:
        if not portal.organizations.all():
            variable = "PORTAL_DATABASE_URL" if portal.settings.database_url else "PORTAL_DATA"
            raise InvalidInput(f"There is nothing to back up in {portal.settings.place}. Check {variable}.")
        if not portal.settings.database_url and file.resolve().is_relative_to(portal.settings.data.resolve()):
            raise InvalidInput("A backup inside the data folder would be lost with it. Choose another place.")
        try:
            backups.back_up(portal.database, file.absolute())
        except OSError as error:
            raise Unavailable(f"Cannot write {file}: {error.strerror}. Choose another place.") from error
        saved = ", ".join(portal.organizations.all())
    click.echo(f"Wrote {file} ({file.stat().st_size / 2**20:,.1f} MB), with {saved}.")


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@cleaning_up_when_stopped()
def restore(file: Path) -> None:
    """Bring a backup back into an empty data folder or database, and rebuild the index."""
    with open_portal() as portal, Bars() as bars:
        try:
            backups.restore(portal.database, file)
        except OSError as error:
            raise Unavailable(f"Cannot copy {file}: {error.strerror}. Nothing was restored.") from error
        for org in (restored := portal.organizations.all()):
            portal.indexer.catch_up(org, bars.indexing)
    click.echo(f"Restored {', '.join(restored)}.")
