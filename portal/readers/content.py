"""What every reader is told, and what it returns."""

import re
from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec.structs import replace

MAX_BYTES = 100 * 1024 * 1024
PAGE_END = "\f"
# Stands between a document's text and its margins. Like `PAGE_END`, it counts as a space.
MARGINS_START = "\x1e"

_WORD = re.compile(r"\w+")


class Options(msgspec.Struct, frozen=True):
    encoding: str = ""
    """For text that is not Unicode and does not say what it is."""
    languages: str = ""
    """Tesseract's, joined by +. Without any, scans are only noticed."""
    recognition_seconds: float = 60
    """For all the scans in one file. What was recognised by then is kept."""
    keeps_all_text: bool = False
    """Even what is too much to index."""


class Content(msgspec.Struct, frozen=True):
    text: str
    title: str | None = None
    metadata: dict[str, Any] = {}
    html: str = ""
    margins: str = ""
    """Words that are found, but make a poor excerpt: running heads, recipients, other spellings."""

    def with_margins(self, *texts: str | None) -> "Content":
        """Adds those lines of the texts that have a word which it lacks so far."""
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
        """Adds them whole, even where it has their words in another order."""
        return replace(self, margins="\n".join(filter(None, (self.margins, " · ".join(spellings)))))

    @property
    def searchable(self) -> str:
        if not self.margins:
            return self.text
        return f"{self.text}{MARGINS_START}{self.margins}" if self.text.strip() else self.margins


class Findings(msgspec.Struct):
    """What reading showed besides the text, in the file and in everything inside it."""

    read_as: str = ""
    """The file's own kind."""
    notes: list[str] = []
    members: list[str] = []
    """The names of attachments and of an archive's files."""
    columns: list[tuple[tuple[str, ...], list[str]]] = []
    """The headers of tables and the keys of structured text, each with its distinct values."""
    keys: list[str] = []
    """Keys whose values could not be told."""
    needs_encoding: bool = False
    """`Options.encoding` decided some text, or would have."""
    has_scans: bool = False
    has_private_key: bool = False
    left_out: str = ""
    """A sentence, if the text was cut short."""


class Result(msgspec.Struct, frozen=True):
    content: Content
    findings: Findings
