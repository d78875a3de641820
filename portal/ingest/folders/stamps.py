"""What a run notes about each file, to tell next time whether its content or its permissions changed."""

import hashlib
from functools import lru_cache
from typing import NamedTuple

import msgspec

from portal.ingest.files import FileOptions
from portal.ingest.folders.survey import Access, File
from portal.ingest.folders.symlinks import split_link, with_link
from portal.readers.dates import date_in_name
from portal.readers.file_types import KINDS

# Raise this to have every file read again, and every scan recognised again.
_READERS_VERSION = 2
# Raise an extension's number when its reader improves, to have only those files read again.
_EDITIONS = dict.fromkeys((each for each, kind in KINDS.items() if kind not in ("txt", "image")), 2) | {
    "mbox": 2
}
# The first edition that takes a date from a file's name.
_DATED_BY_NAME = 2


class Outcome(msgspec.Struct, frozen=True, omit_defaults=True):
    """What must be known about an unchanged file without reading it again."""

    encoding: str | None = None
    """The --encoding that it was read with, if that mattered."""
    languages: str | None = None
    """The OCR languages that were used, "" if OCR has not run, or None if the file has no scans."""
    ordinary: tuple[str, ...] = ()
    has_no_text: bool = False
    failure: str = ""
    may_succeed: bool = False
    has_no_copy: bool = False
    was_offline: bool = False
    link_base: str = ""
    unused: tuple[tuple[str, str], ...] = ()
    """The columns that name known people or groups but are not read as permissions."""
    known: str = ""
    """The digest of the known names, if a header looks like a permission. A new name may then hide the file."""
    edition: int = 0

    @property
    def is_notable(self) -> bool:
        return self.has_no_text or self.languages is not None or bool(self.unused)

    @property
    def is_recognised(self) -> bool:
        """Whether the stored text has words from OCR. OCR of an archive takes days, so it is never repeated."""
        return bool(self.languages) and not self.has_no_text

    def holds_under(self, options: FileOptions) -> bool:
        is_same_encoding = self.encoding in (None, options.reading.encoding)
        lacks_copy = self.has_no_copy and options.stores_copies
        is_same_columns = set(self.ordinary) <= set(options.ordinary_columns)
        if self.known and options.known and self.known != options.known().digest:
            return False
        return is_same_encoding and is_same_columns and not self.may_succeed and not lacks_copy

    def stored_under(self, options: FileOptions) -> "Outcome":
        return self if options.stores_copies else msgspec.structs.replace(self, has_no_copy=True)


_PLAIN = Outcome()


class Stamp(NamedTuple):
    content: str
    permissions: str
    link: str = ""
    outcome: Outcome = _PLAIN

    @classmethod
    def of(cls, file: File, outcome: Outcome) -> "Stamp":
        return cls(content_stamp(file), _digest(file.access), file.tree.link, outcome)

    @classmethod
    def parse(cls, text: str) -> "Stamp":
        text, link = split_link(text)
        content, permissions, outcome = (*text.split(" ", 2), "", "")[:3]
        is_ours = outcome.startswith("{")
        return cls(
            content, permissions, link, msgspec.json.decode(outcome, type=Outcome) if is_ours else _PLAIN
        )

    def under(self, access: Access) -> "Stamp":
        return Stamp(self.content, _digest(access), self.link, self.outcome)

    def has_content_of(self, file: File) -> bool:
        """Return whether the content is unchanged. A new change time counts, unless new permissions explain it."""
        if self.content == (now := content_stamp(file)):
            return True
        (*before, _, mark_before), (*after, _, mark_after) = (
            f":{self.content}".split(":"),
            f":{now}".split(":"),
        )
        # Moving a file to tape moves its change time too.
        return before == after and (mark_before != mark_after or file.status.is_offline)

    def holds_for(self, file: File, options: FileOptions) -> bool:
        """Return whether the stored text is current, so that the file need not be read again."""
        outcome = self.outcome
        is_current = (
            outcome.edition >= edition_for(file) and outcome.holds_under(options) and not outcome.was_offline
        )
        return self.has_content_of(file) and (is_current or is_left_offline(file, options))

    @property
    def file_key(self) -> str:
        """Return the part that survives a move: the readers' version, and the size, modification time and inode."""
        return self.content.rsplit(":", 2)[0]

    def is_untouched(self, file: File) -> bool:
        """Return whether the file itself is untouched, as when a folder above it is renamed. Inode 0 proves nothing."""
        return bool(file.status.inode) and self.content == content_stamp(file)

    def __str__(self) -> str:
        outcome = "" if self.outcome == _PLAIN else f" {msgspec.json.encode(self.outcome).decode()}"
        return with_link(f"{self.content} {self.permissions}{outcome}", self.link)


def is_left_offline(file: File, options: FileOptions) -> bool:
    return file.status.is_offline and not options.reads_offline


def edition_for(file: File) -> int:
    # A file without an extension may be of any kind.
    extension = file.extension or "mbox"
    return _EDITIONS.get(extension) or (_DATED_BY_NAME if date_in_name(file.name) else 0)


def content_stamp(file: File) -> str:
    status = file.status
    return f"{_READERS_VERSION}:{status.size}:{status.modified}:{status.inode}:{status.changed}:{file.rules.mark}"


@lru_cache(maxsize=4096)
def _digest(access: Access) -> str:
    return hashlib.sha256(msgspec.msgpack.encode(access)).hexdigest()[:32]
