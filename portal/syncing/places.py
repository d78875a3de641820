"""Opens a kept source's place, for a sync or for a download. Each kind's code is loaded only when it is used."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from portal.common.secret_values import hashed
from portal.ingest.folders.collection import Collection
from portal.ingest.folders.tree import Tree
from portal.ingest.places.account import Workspace
from portal.ingest.smb.address import ShareAddress
from portal.ingest.tables.grid import Grid
from portal.syncing.connections import Connections
from portal.syncing.definitions import KeptSource, Sync
from portal.syncing.storage import Syncs

if TYPE_CHECKING:
    from portal.ingest.smb.access import ShareAccess
    from portal.ingest.smb.channel import Channel

_VERSION_DIGITS = 12


class Places:
    def __init__(self, syncs: Syncs, connections: Connections, data_folder: Path) -> None:
        self._syncs, self._connections, self._workspaces = (
            syncs,
            connections,
            data_folder.absolute() / "source-workspaces",
        )

    @contextmanager
    def opened(
        self,
        sync: Sync,
        share_access: "Callable[[Channel], ShareAccess | None]" = lambda _: None,
        watched: Callable[[Iterable[str]], Iterable[str]] = iter,
        *,
        is_confirmed: bool = False,
    ) -> Iterator[Path | Tree | Collection]:
        source = sync.definition
        assert isinstance(source, KeptSource)
        place, account, workspace = (
            source.place,
            self._connections.account(sync, source),
            self._workspace(sync),
        )
        match source.kind:
            case "share":
                address = ShareAddress.parse(place, is_stored=True)
                with self._connections.to_share(sync, address) as channel:
                    from portal.ingest.smb.client import SmbClient
                    from portal.ingest.smb.tree import ShareTree

                    yield ShareTree(address, SmbClient(channel, address.share), share_access(channel))
            case "site":
                from portal.ingest.places.site.collection import DEFAULT_MAX_PAGES, Site

                max_pages = source.max_pages or DEFAULT_MAX_PAGES
                with closing(
                    Site(place, account, workspace, max_pages, watched, is_confirmed=is_confirmed)
                ) as site:
                    yield site
            case "repository":
                from portal.ingest.places.repository import Repository

                yield Repository(place, account, workspace, is_confirmed=is_confirmed)
            case "remote":
                from portal.ingest.places.remote import Remote

                yield Remote(place)
            case "mbox" | "maildir":
                from portal.ingest.places.mail.local import Maildir, Mbox

                local = Mbox if source.kind == "mbox" else Maildir
                yield local(
                    place,
                    workspace,
                    allows_correspondents=source.allows_correspondents,
                    is_confirmed=is_confirmed,
                )
            case "imap":
                from portal.ingest.places.mail.imap import Imap

                mailbox = Imap(place, account, workspace, allows_correspondents=source.allows_correspondents)
                with closing(mailbox):
                    yield mailbox
            case _:
                yield Path(place)

    def rows(self, sync: Sync, source: KeptSource) -> Path | Grid:
        if source.kind == "table":
            return Path(source.place)
        from portal.ingest.tables.database import read_query

        return read_query(
            source.place, source.query, self._connections.account(sync, source), self._workspace(sync)
        )

    def drop_unused_workspaces(self) -> None:
        """Delete the mirrors and notes of sources that were removed, or that now have another place or account."""
        # The folders are listed first, so that one of a source that is added meanwhile is not among them.
        if found := set(self._workspaces.glob("*.*." + "[0-9a-f]" * _VERSION_DIGITS)):
            for folder in found - {self._workspace(each).folder for each in self._syncs.all(kind="source")}:
                shutil.rmtree(folder, ignore_errors=True)

    def _workspace(self, sync: Sync) -> Workspace:
        version = hashed(f"{sync.definition.place} {sync.username}")[:_VERSION_DIGITS]
        return Workspace(self._workspaces / f"{sync.org}.{sync.name}.{version}")
