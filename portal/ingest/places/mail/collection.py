"""What all kinds of mailbox share: a message's id, fields and readers."""

import errno
import hashlib
import stat
import zlib
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Set
from pathlib import Path

import msgspec

from portal.access.permissions import single_set
from portal.ingest.folders.collection import Collection, Item, Listing
from portal.ingest.folders.local import LocalTree
from portal.ingest.folders.selection import Selection
from portal.ingest.folders.survey import EXCLUDED, stated_above
from portal.ingest.folders.tree import Described, Rules, Status
from portal.ingest.places.account import Workspace
from portal.ingest.places.mail.headers import Summary, as_sent, is_unwanted_folder, summary_of

UNWANTED = "junk, trash or draft"


class Message(msgspec.Struct, frozen=True, array_like=True):
    handle: str
    """What its kind of mailbox needs to find it again."""
    folder: str
    size: int
    version: int
    """A number that tells it from another message with the same headers."""
    summary: Summary


class Mailbox(Collection):
    path: Path | None = None

    def __init__(self, place: str, workspace: Workspace, *, allows_correspondents: bool) -> None:
        self.root, self._workspace, self._allows_correspondents = place, workspace, allows_correspondents
        self._by_id: dict[str, Message] = {}
        self._selection, self._skipped = Selection(), dict[str, str]()

    @abstractmethod
    def _messages(self, before: Mapping[str, Message]) -> Iterator[Message]:
        """Yield every message, or raise `Unavailable`. `before` has those of the last listing, by handle."""

    @abstractmethod
    def _bytes_of(self, message: Message) -> bytes: ...

    def list(self, known: Set[str], selection: Selection) -> Listing:
        self._selection = selection
        stated = stated_above(LocalTree(self.path)) if self.path else {}
        messages = [*self._messages({each.handle: each for each in self._remembered()})]
        self._workspace.remember("messages", messages)
        for message in messages:
            if message.summary.is_unwanted:
                self._skipped[self._id_of(message)] = UNWANTED
            else:
                # A message that is filed in several folders is one document.
                self._by_id.setdefault(self._id_of(message), message)
        items = [self._item(*each) for each in self._by_id.items()]
        return Listing(
            items, self._skipped, narrowing=tuple(each for sets in stated.values() for each in sets)
        )

    def read(self, location: str, status: Status, rules: Rules) -> bytes | None:
        return self._checked(self._by_id[location])

    def chunks(self, location: str, size: int) -> Iterator[bytes]:
        message = next((each for each in self._remembered() if self._id_of(each) == location), None)
        if not (data := message and self._checked(message)):
            raise FileNotFoundError(errno.ENOENT, "No such message")
        yield data[:size]

    def _wants(self, folder: str, *, is_marked_unwanted: bool = False) -> bool:
        if is_marked_unwanted or is_unwanted_folder(folder):
            self._skipped[f"{self.root}/{folder}"] = UNWANTED
        elif self._selection.excludes(folder) or not self._selection.includes(folder):
            self._skipped[f"{self.root}/{folder}"] = EXCLUDED
        return f"{self.root}/{folder}" not in self._skipped

    def _remembered(self) -> tuple[Message, ...]:
        return self._workspace.recall("messages", tuple[Message, ...]) or ()

    def _checked(self, message: Message) -> bytes | None:
        """The readers belong to the message that was listed, and to no other that has taken its place."""
        data = self._bytes_of(message)
        if summary_of(data).digest != message.summary.digest:
            return None
        return as_sent(data) if self._allows_correspondents else data

    def _id_of(self, message: Message) -> str:
        return f"{self.root}/{hashlib.sha256(b'%s%d' % (message.summary.digest, message.version)).hexdigest()[:24]}"

    def _item(self, document_id: str, message: Message) -> Item:
        summary = message.summary
        # The name of the owner's folder is no business of the other correspondents.
        folder = "" if self._allows_correspondents else message.folder
        fields = {
            name: people for name, people in (("from", summary.senders), ("to", summary.recipients)) if people
        }
        described = Described(
            f"{summary.subject.replace('/', '-') or 'No subject'}.eml", fields, is_file=False
        )
        form = zlib.crc32(f"{self._allows_correspondents} {folder}".encode())
        status = Status(stat.S_IFREG, message.size, 0, form, 0, described=described)
        readers = single_set(allow_users=summary.correspondents) if self._allows_correspondents else None
        return Item(document_id, folder, status, readers)
