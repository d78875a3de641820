"""Holds the state of reading one file, whose attachments and members share its limits."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field

from portal.errors import InvalidInput
from portal.readers.columns import Columns
from portal.readers.compound import Compound
from portal.readers.content import MAX_BYTES, Content, Findings, Options
from portal.readers.encoding import decode
from portal.readers.file_types import extension_of, is_readable
from portal.readers.refusals import Damaged, OverBudget, PrivateKey

MAX_NESTING = 5
MAX_MEMBERS = 10_000

_KEY_FILES = ("key", "p12", "pfx", "jks", "pk8", "p8")
_MAX_NOTES = 8


@dataclass
class Job:
    read: Callable[[str, bytes, "Job"], Content]
    options: Options
    off_the_clock: Callable[[], AbstractContextManager[None]] = nullcontext
    """A context manager that pauses the file's time limit during one page's OCR."""
    findings: Findings = field(default_factory=Findings)
    columns: Columns = field(default_factory=Columns)
    recognition_seconds: float = 0
    _unpacked: int = 0
    _members: int = 0
    _compound: Compound | None = None
    _inside: list[str] = field(default_factory=list)

    def compound(self, data: bytes) -> Compound:
        """Open a compound file, reusing the last one if it has the same bytes object."""
        if self._compound is None or self._compound.data is not data:
            self._compound = Compound(data)
        return self._compound

    def unpack(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > MAX_BYTES:
            raise OverBudget("It passes the limit of 100 MB after decompression. Split it.")

    def note(self, message: str) -> None:
        note, notes = "".join(f"In {name}: " for name in self._inside) + message, self.findings.notes
        if note not in notes and len(notes) <= _MAX_NOTES:
            notes.append(note if len(notes) < _MAX_NOTES else "More of its parts have such notes.")

    def note_kind(self, kind: str) -> None:
        """Record the file's kind. Later calls come from its attachments and members, and are ignored."""
        self.findings.read_as = self.findings.read_as or kind

    def text_of(self, data: bytes, declared: str | None = None) -> str:
        decoded = decode(data, declared, self.options.encoding)
        self.findings.needs_encoding |= decoded.is_unmarked
        if decoded.guess:
            self.note(decoded.guess)
        return decoded.text

    def file(self, name: str, data: bytes | Callable[[], bytes], extension: str | None = None) -> Content:
        """Read an attachment or an archive member."""
        extension = extension_of(name) if extension is None else extension

        def read() -> Content:
            unpacked = data() if callable(data) else data
            if not is_readable(extension, lambda: unpacked):
                if extension in _KEY_FILES and unpacked.startswith((b"\x30", b"\xfe\xed")):
                    raise PrivateKey
                raise InvalidInput("It is a kind of file that Portal does not read.")
            return self.read(extension, unpacked, self)

        return self.member(name, read)

    def member(self, name: str, read: Callable[[], Content]) -> Content:
        """Call `read` for a member. If the member is unreadable, add a note and return empty content."""
        self.findings.members.append(name)
        self._members += 1
        if self._members > MAX_MEMBERS:
            raise OverBudget(f"It holds more than {MAX_MEMBERS:,} files. Unpack it.")
        with self._within(name):
            try:
                if len(self._inside) > MAX_NESTING:
                    raise InvalidInput(f"It is nested more than {MAX_NESTING} deep. Unpack it.")
                return read()
            except (OverBudget, MemoryError, RecursionError):
                raise
            except InvalidInput as error:
                self.findings.has_private_key |= isinstance(error, PrivateKey)
                self.note(str(error))
            except Exception:
                self.note(str(Damaged()))
        return Content("")

    @contextmanager
    def _within(self, name: str) -> Iterator[None]:
        self._inside.append(name[:100])
        try:
            yield
        finally:
            self._inside.pop()
