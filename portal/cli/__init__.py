"""The `portal` command."""

from typing import Any

import click

from portal.cli import (
    backups,
    clients,
    documents,
    keys,
    meaning,
    people,
    searching,
    serving,
    sharepoint,
    sources,
    syncing,
)
from portal.common.disk import explain_os_error
from portal.common.validation import printable
from portal.errors import PortalError


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except PortalError as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(printable(explain_os_error(error))) from error


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="secure-search-portal")
def main() -> None:
    """A search portal in which every person sees exactly what they may see.

    State lives in the folder named by PORTAL_DATA (default ./portal-data).
    """


for command in (
    serving.serve,
    serving.indexer,
    serving.syncer,
    serving.encoder,
    meaning.meaning,
    sharepoint.mock_sharepoint,
    people.init,
    people.user,
    people.group,
    keys.key,
    keys.signing_key,
    clients.client,
    documents.index,
    syncing.directory,
    sources.source,
    syncing.sync,
    documents.delete,
    documents.reindex,
    backups.backup,
    backups.restore,
    searching.search,
    searching.explain,
    searching.access,
):
    main.add_command(command)
