"""The package that Word and PowerPoint files share. Names are compared without their namespaces, which differ
between Transitional and Strict Open XML.
"""

import io
import posixpath
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from portal.readers.content import Content
from portal.readers.formats.delimited import row_text
from portal.readers.formats.office.embedded import with_embedded
from portal.readers.formats.office.metafiles import drawn_text
from portal.readers.formats.office.structure import MAX_XML_BYTES
from portal.readers.job import Job
from portal.readers.sniffing import unpacked

_MARKS = {"tab": " ", "ptab": " ", "br": " ", "cr": " ", "noBreakHyphen": "-"}
# These elements hold text that was moved away, and the phonetic guide above an East Asian word.
_PASSED_OVER = ("moveFrom", "rt")
_DRAWINGS = ("chart", "chartEx", "diagramData", "chartUserShapes")


class Relation(NamedTuple):
    kind: str
    part: str


class Package:
    def __init__(self, data: bytes) -> None:
        self._zip = ZipFile(io.BytesIO(data))
        self._names = {name.lower().replace("\\", "/"): name for name in self._zip.namelist()}

    def bytes_of(self, part: str) -> bytes:
        return unpacked(self._zip, self._names[part.lower()])

    def xml(self, part: str) -> Element:
        return fromstring(self.bytes_of(part))

    def without_media(self, edit: Callable[[str, bytes], bytes] = lambda _, xml: xml) -> bytes:
        """Pack the XML parts again, each after `edit`. The other parts are left empty, which saves unpacking them."""
        with ZipFile(packed := io.BytesIO(), "w") as copy:
            for part, name in self._names.items():
                is_needed = part.endswith((".xml", ".rels")) or part == "mimetype"
                copy.writestr(name, edit(part, self.bytes_of(part)) if is_needed else b"")
        return packed.getvalue()

    @property
    def is_small(self) -> bool:
        sizes = (each.file_size for each in self._zip.infolist() if each.filename.lower().endswith(".xml"))
        return sum(sizes) <= MAX_XML_BYTES

    def parts(self, folder: str) -> list[str]:
        return [name for name in self._names if name.startswith(folder)]

    def unpacked_size(self, folder: str) -> int:
        return sum(self._zip.getinfo(self._names[part]).file_size for part in self.parts(folder))

    def relations(self, part: str) -> dict[str, Relation]:
        """Return a part's relationships by id, leaving out those whose target does not exist."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        found = {}
        for each in self.xml(listing) if listing.lower() in self._names else ():
            target = posixpath.normpath(posixpath.join("/", folder, unquote(each.get("Target", "")))).lstrip(
                "/"
            )
            if target.lower() in self._names:
                found[each.get("Id", "")] = Relation(each.get("Type", "").rpartition("/")[2], target)
        return found

    def related(self, part: str, *kinds: str) -> list[str]:
        return list(dict.fromkeys(each.part for each in self.relations(part).values() if each.kind in kinds))

    @property
    def main(self) -> str:
        return self.related("", "officeDocument")[0]

    @property
    def properties(self) -> dict[str, str]:
        parts = self.related("", "core-properties") or self.parts("docprops/core.xml")
        return {local(node.tag): node.text for part in parts for node in self.xml(part) if node.text}

    def drawn_lines(self, part: str) -> Iterator[str]:
        """Yield the text of the charts and SmartArt that a part shows."""
        for drawing in self.related(part, *_DRAWINGS):
            root = self.xml(drawing)
            yield from lines_in(root)
            values = (node.text for node in root.iter() if local(node.tag) in ("v", "pt") and node.text)
            yield row_text(dict.fromkeys(values))

    def with_inserts(self, content: Content, parts: list[str], job: Job) -> Content:
        """Add the files that are embedded in the parts, and their pictures if there is nothing else to read."""
        kinds = ("package", "oleObject") if content.text.strip() else ("package", "oleObject", "image")
        inserted = dict.fromkeys(each for part in parts for each in self.related(part, *kinds))
        files = [(posixpath.basename(part), self.bytes_of(part)) for part in inserted]
        drawn = (part for part in self._names if "/media/" in part and part.endswith((".emf", ".wmf")))
        return with_embedded(content, files, job).with_margins(
            *(drawn_text(self.bytes_of(part)) for part in drawn)
        )


@cache
def local(tag: str) -> str:
    return tag.rpartition("}")[2]


def attribute(node: Element | None, name: str) -> str:
    """Return an attribute by its local name, preferring one with a namespace, such as `r:id` over `id`."""
    named = sorted(
        (key, value) for key, value in (node.items() if node is not None else ()) if local(key) == name
    )
    return named[-1][1] if named else ""


def paragraphs(root: Element) -> list[tuple[Element, str]]:
    """Return each paragraph and its text, in order. A text box's paragraphs follow the one that holds the box."""
    found: list[tuple[Element, list[str]]] = []

    def walk(parent: Element, pieces: list[str]) -> None:
        for node in parent:
            name = local(node.tag)
            if name == "t" and not len(node):
                pieces.append(node.text or "")
            elif name in _MARKS:
                pieces.append(_MARKS[name])
            elif name in ("p", "text"):
                found.append((node, own := [node.text or ""]))
                walk(node, own)
            elif name == "AlternateContent":
                walk(max(node, key=lambda choice: choice.find(".//{*}t") is not None, default=node), pieces)
            elif name not in _PASSED_OVER:
                walk(node, pieces)

    walk(root, [])
    return [(node, text) for node, pieces in found if (text := " ".join("".join(pieces).split()))]


def lines_in(root: Element) -> list[str]:
    return [text for _, text in paragraphs(root)]


def descriptions(root: Element) -> Iterator[str]:
    """Yield picture descriptions, WordArt, a form's choices and phonetic guides."""
    for node in root.iter():
        if text := node.get("descr") or node.get("string"):
            yield text
        elif local(node.tag) in ("listEntry", "default"):
            yield attribute(node, "val")
        elif local(node.tag) == "rt":
            yield "".join(node.itertext())
