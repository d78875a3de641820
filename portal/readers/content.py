"""The options that every reader takes, and the results that it returns."""

import re
from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec.structs import replace

MAX_BYTES = 100 * 1024 * 1024
PAGE_END = "\f"
# This separates a document's text from its margins. Like `PAGE_END`, it counts as whitespace.
MARGINS_START = "\x1e"

_WORD = re.compile(r"\w+")


class Options(msgspec.Struct, frozen=True):
    encoding: str = ""
    """The encoding to use for text that is not Unicode and declares none."""
    languages: str = ""
    """Tesseract's language codes, joined by "+". If empty, scans are detected but not recognised."""
    recognition_seconds: float = 60
    """The OCR time limit for all the scans in one file. Text that is recognised within it is kept."""
    keeps_all_text: bool = False
    """Whether to keep all the text, even if there is too much to index."""


class Content(msgspec.Struct, frozen=True):
    text: str
    title: str | None = None
    metadata: dict[str, Any] = {}
    html: str = ""
    margins: str = ""
    """Text that is searchable but makes a poor excerpt: running heads, recipients, other spellings."""

    def with_margins(self, *texts: str | None) -> "Content":
        """Return a copy whose margins also hold each line of `texts` that adds a new word."""
        lines = [line for text in texts if text for line in text.splitlines()]
        if not lines:
            return self
        held = set(_WORD.findall(f"{self.title} {self.text} {self.margins}".lower()))
        kept = [self.margins] if self.margins else []
        for line in lines:
            if not held.issuperset(found := _WORD.findall(line.lower())):
                held.update(found)
                kept.append(" ".join(line.split()))
        return replace(self, margins="\n".join(kept))

    def with_spellings(self, spellings: Iterable[str]) -> "Content":
        """Return a copy whose margins also hold each spelling whole, even if its words are present already."""
        return replace(self, margins="\n".join(filter(None, (self.margins, " · ".join(spellings)))))

    @property
    def searchable(self) -> str:
        if not self.margins:
            return self.text
        return f"{self.text}{MARGINS_START}{self.margins}" if self.text.strip() else self.margins


class Findings(msgspec.Struct):
    """What reading showed besides the text, in the file and in everything inside it."""

    read_as: str = ""
    """The detected kind of the outermost file."""
    notes: list[str] = []
    members: list[str] = []
    """The names of attachments and of an archive's files."""
    columns: list[tuple[tuple[str, ...], list[str]]] = []
    """The headers of tables and the keys of structured text, each with its distinct values."""
    keys: list[str] = []
    """The keys whose values could not be determined."""
    needs_encoding: bool = False
    """Whether some text was neither Unicode nor of a declared encoding, so that `Options.encoding` applies."""
    has_scans: bool = False
    has_private_key: bool = False
    left_out: str = ""
    """A sentence that says how much text was cut off, or "" if none was."""


class Result(msgspec.Struct, frozen=True):
    content: Content
    findings: Findings
