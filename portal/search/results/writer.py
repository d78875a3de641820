"""A hit in the form that Coveo's clients read."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from portal.common.clock import to_millis
from portal.content.document import unique_id
from portal.engines.passages import Passages
from portal.engines.protocol import Fields, Hit
from portal.query.legacy_fields import spellings
from portal.query.tree import Keyword
from portal.readers.file_types import KINDS
from portal.search.excerpts.excerpt import ELLIPSIS, Excerpt
from portal.search.excerpts.field_text import field_lines
from portal.search.excerpts.highlighting import Match, as_highlights
from portal.search.excerpts.hit_reading import HitReader
from portal.search.interpreted import InterpretedSearch
from portal.search.request import field_of
from portal.search.results.links import escaped, page_url, share_path
from portal.shape.marks import PAGE_END, Place, place_at

# Clients fail to log a click without these.
_FILE_SCHEMES = ("file:", "smb:", "git+", "rclone:")
_ALWAYS_INCLUDED = frozenset({"source", "permanentid", "uri", "title"})


class Anchor(NamedTuple):
    offset: int
    """A place in the document's text."""
    words: str
    """Words that stand at that place, or soon after it."""


class PlacedExcerpt(NamedTuple):
    excerpt: Excerpt
    title_matches: list[Match]
    place: dict[str, Any]
    """The result's fields that say where the excerpt is from."""
    anchor: Anchor | None = None
    """Where the document's page opens, if the excerpt answers the query."""


class ResultWriter:
    def __init__(self, search: InterpretedSearch, rarities: Mapping[Keyword, float]) -> None:
        request = search.request
        self._reader = HitReader(search, rarities)
        self._downloads = f"{search.base_url}/rest/search/download?uniqueId="
        self._base_url = search.base_url
        self._featured = search.parsed.featured
        self._excerpt_length = request.excerpt_length
        included = request.fields_to_include
        self._included = _ALWAYS_INCLUDED.union(_named(included)) if included else None
        self._excluded = _named(request.fields_to_exclude) - _ALWAYS_INCLUDED

    def write(self, hit: Hit, placed: PlacedExcerpt | None = None) -> dict[str, Any]:
        title, link = str(hit.fields["title"]), _link(hit)
        identifier = unique_id(str(hit.fields["source"]), hit.document_id)
        download = self._downloads + escaped(identifier) if "download" in hit.fields else None
        best, title_matches, place, _ = placed or self.excerpt(hit)
        return {
            "title": title,
            "uri": hit.document_id,
            "clickUri": download if download and not link.startswith(("http://", "https://")) else link,
            "printableUri": _place(hit) if link.startswith(_FILE_SCHEMES) else link or hit.document_id,
            "uniqueId": identifier,
            "portalUri": page_url(self._base_url, str(hit.fields["source"]), hit.document_id),
            "sharePath": share_path(hit.document_id),
            "downloadUri": download,
            "excerpt": best.text,
            "score": round(hit.score, 6),
            "isTopResult": hit.document_id in self._featured,
            "isPartialMatch": False,
            "isRelated": False,
            "excerptSection": None,
            "hasHtmlVersion": True,
            "flags": "HasHtmlVersion",
            "titleHighlights": as_highlights(title, title_matches),
            "excerptHighlights": as_highlights(best.text, best.highlights),
            "printableUriHighlights": [],
            "absentTerms": [],
            "childResults": [],
            "raw": self.raw(hit.fields),
            **place,
        }

    def excerpt(self, hit: Hit) -> PlacedExcerpt:
        """Choose the hit's excerpt. Headers, footers and comments serve only if nothing else matches."""
        reader, passages, length = self._reader, Passages(hit.text, hit.passages), self._excerpt_length
        in_title, finder = reader.finders(hit)
        title_matches = in_title.matches(str(hit.fields["title"]))
        if not passages.text:
            fields = " · ".join(field_lines(self._shown(hit.fields)))
            return PlacedExcerpt(reader.excerpt_of(fields, finder, length), title_matches, {})
        best = reader.excerpt(hit, passages, finder, title_matches, length)
        has_matched = bool(best.highlights) or reader.is_by_meaning(hit)
        if passages.margins and not has_matched and not title_matches:
            other = reader.excerpt_of(passages.margins, finder, length)
            if other.highlights:
                return PlacedExcerpt(other, title_matches, {})
        start = passages.starts[best.passage] if best.line is None else best.line
        place: dict[str, Any] = {"excerptSection": passages.heading(best.passage) or None}
        unit = page_unit(hit.fields)
        # What follows the last page is an attachment.
        if unit and best.text and passages.text.find(PAGE_END, start) >= 0:
            place[f"excerpt{unit}"] = passages.text.count(PAGE_END, 0, start) + 1
        if passages.has_marks and best.text:
            place |= _named_parts(place_at(passages.text, start))
        words = best.text.strip(ELLIPSIS) if best.line is None else passages.text[start : start + 200]
        return PlacedExcerpt(best, title_matches, place, Anchor(start, words) if has_matched else None)

    def raw(self, fields: Fields) -> dict[str, Any]:
        return {
            name: value if isinstance(value, str) else _plain(value)
            for name, value in fields.items()
            if name not in self._excluded and (self._included is None or name in self._included)
        }

    def _shown(self, fields: Fields) -> Fields:
        return {name: value for name, value in fields.items() if name not in self._excluded}


def page_unit(fields: Fields) -> str | None:
    """Return what the document's pages are called, or None if its format has no fixed pages."""
    file_type = str(fields.get("filetype"))
    if KINDS.get(file_type) in ("ppt", "pptx", "odp"):
        return "Slide"
    return "Page" if file_type in ("pdf", "tif", "tiff") else None


def _named_parts(place: Place) -> dict[str, Any]:
    parts = {
        "excerptAttachment": place.attachment,
        "excerptSheet": place.sheet,
        "excerptRow": place.row,
        "excerptIsComment": place.is_comment,
    }
    return {name: value for name, value in parts.items() if value}


def _named(written: list[str]) -> frozenset[str]:
    return frozenset(name for each in written for name in spellings(field_of(each)))


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    return to_millis(value) if isinstance(value, datetime) else value


def _place(hit: Hit) -> str:
    """Return a file's path within the indexed folder, which means more to a reader than the server's path."""
    folder, name = hit.fields.get("folder"), hit.fields.get("filename")
    return hit.document_id if name is None else f"{folder}/{name}" if folder else str(name)


def _link(hit: Hit) -> str:
    """Return the hit's first link that cannot run a script, since clients put it into an href."""
    for link in (hit.fields.get("clickableuri"), hit.fields.get("url"), hit.document_id):
        if isinstance(link, str) and _is_inert(link):
            return link
    return ""


def _is_inert(link: str) -> bool:
    return link.isprintable() and not link.lstrip().lower().startswith(("javascript:", "data:", "vbscript:"))
