"""The options that every reader takes, and the results that it returns."""

import re
from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec.structs import replace

from portal.shape.blocks import blocks_in
from portal.shape.from_markup import parsed, text_of
from portal.shape.marks import ATTACHMENT, COMMENT, MARGINS_START, PAGE_END
from portal.shape.to_markup import PAGE_START, markup_of

MAX_BYTES = 100 * 1024 * 1024
# A longer text gets no HTML when parts are joined. Its page is made from its marks.
_MAX_TEXT_WITH_MARKUP = 500_000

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
    """The text, with the marks of `portal.shape`."""
    title: str | None = None
    metadata: dict[str, Any] = {}
    html: str = ""
    margins: str = ""
    """Text that is searchable but makes a poor excerpt: running heads, recipients, other spellings."""
    first_heading: str | None = None
    """The heading of the first of several sections. It is the title only if the file has no telling name."""

    @classmethod
    def of_markup(cls, markup: str) -> "Content":
        """Derive the text from HTML that a reader wrote. A `nav` element is shown, but is not part of the text."""
        body = parsed(markup).body
        assert body is not None
        contents = body.css("nav")
        for each in contents:
            each.remove(recursive=False)
        described = [picture.attributes.get("alt") for picture in body.css("img")]
        return cls(text_of(body), html=markup).with_margins(*map(text_of, contents), *described)

    @property
    def markup(self) -> str:
        return self.html or markup_of(blocks_in(self.text))

    def followed_by(self, *parts: "Content", gap: str = "\n") -> "Content":
        """Return a copy with the parts' text, HTML and margins after its own."""
        whole = [self, *(each for each in parts if each.text or each.html)]
        if len(whole) == 1:
            return self.with_margins(*(each.margins for each in parts))
        text = gap.join(each.text for each in whole if each.text)
        has_markup = any(each.html for each in whole) and len(text) <= _MAX_TEXT_WITH_MARKUP
        html = "".join(each.markup for each in whole) if has_markup else ""
        return replace(self, text=text, html=html).with_margins(*(each.margins for each in parts))

    def with_comments(self, comments: Iterable[str]) -> "Content":
        return self.followed_by(
            Content("\n".join(COMMENT + " ".join(each.split()) for each in comments if each.strip()))
        )

    def with_members(self, members: Iterable[tuple[str, "Content"]]) -> "Content":
        """Append attachments, each under its name. Their pages are not this document's pages."""
        parts, authors = [], []
        for name, member in members:
            name = " ".join(name.split())
            title = member.title if member.title != name else None
            heading = [ATTACHMENT + name, title] if name else [title and ATTACHMENT + title]
            text, html = (
                member.text.replace(PAGE_END, "\n\n").strip("\n"),
                member.html.replace(PAGE_START, ""),
            )
            parts += [Content("\n".join(filter(None, heading))), replace(member, text=text, html=html)]
            authors.append(str(member.metadata.get("author", "")))
        return self.followed_by(*parts, gap="\n\n").with_margins(*authors) if parts else self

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


def paged(pages: Iterable[Content]) -> Content:
    """Join a document's pages or slides."""
    pages = list(pages)
    html = "".join(PAGE_START + each.markup for each in pages) if any(each.html for each in pages) else ""
    return Content("".join(each.text + PAGE_END for each in pages), html=html).with_margins(
        *(each.margins for each in pages)
    )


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
