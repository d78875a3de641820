"""A place whose items are in no tree of folders, such as a site or a mailbox."""

from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Iterator, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from portal.access.permissions import PUBLIC, Level, Permissions
from portal.content.problems import Problem
from portal.errors import InvalidInput
from portal.ingest.folders.selection import Selection
from portal.ingest.folders.survey import Access, File, Survey
from portal.ingest.folders.tree import Rules, Status

# With requirements of its own, an item that changes together with its audience is hidden until it is read again.
_RULES = Rules((), "")


class Item(NamedTuple):
    id: str
    folder: str
    status: Status
    readers: Permissions | None = None
    """Who may read this item, if it says so itself. The source's flags narrow that."""


@dataclass(slots=True)
class Listing:
    items: list[Item] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    unreached: Container[str] = ()
    """The stored documents that may still exist. Any other that is not among the items is gone."""
    failure: str = ""
    narrowing: Level = ()
    """What the permissions files above the place require."""


class Collection(ABC):
    """An item's location is its document's id. The place is listed once, however often it is surveyed."""

    root: str
    link = ""
    named: Path | None = None
    _listing: Listing | None = None

    @abstractmethod
    def list(self, known: Set[str], selection: Selection) -> Listing:
        """List the items. `known` holds the ids of the documents that are stored."""

    @abstractmethod
    def read(self, location: str, status: Status, rules: Rules) -> bytes | None: ...

    @abstractmethod
    def chunks(self, location: str, size: int) -> Iterator[bytes]: ...

    def uri(self, location: str) -> str:
        return location

    def location(self, uri: str) -> str:
        return uri

    def above(self) -> Iterable[str]:
        return ()

    def survey(self, flags: Permissions | None, known: Set[str], selection: Selection) -> Survey:
        listing = self._listing = self._listing or self.list(known, selection)

        def access(readers: Permissions | None) -> Access:
            if flags is None and readers is None:
                raise InvalidInput(
                    "Nothing says who may see it. Give --public, --allow-user or --allow-group."
                )
            permissions = tuple(level + listing.narrowing for level in flags or readers or PUBLIC)
            return Access(permissions, (readers,) if flags and readers else ())

        return Survey(
            files={
                each.id: File(self, each.id, each.folder, each.status, _RULES, access(each.readers))
                for each in listing.items
            },
            problems=listing.problems,
            skipped=listing.skipped,
            unreached={each: access(None) for each in known if each in listing.unreached},
            failure=listing.failure,
        )
