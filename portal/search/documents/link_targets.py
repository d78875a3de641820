"""Works out which documents an id, or a link in a document, may mean. It looks nothing up itself."""

import posixpath
import re
from collections.abc import Iterator
from urllib.parse import quote, unquote, urljoin, urlsplit

from portal.content.document import Document
from portal.engines.protocol import Hit
from portal.query.tree import DocumentIs, Equals, Query, any_of
from portal.query.words import value_key

# urljoin resolves only the schemes that it knows.
_STAND_IN = "http://host"
_ORIGIN = re.compile(r"[A-Za-z][\w+.-]*://[^/]*")
_PAGE_ENDINGS = (".md", ".html", "/index.md", "/index.html", "/README.md")
_WIKI_NAME = re.compile(r"\[\[(.+)\]\]")
_FILE_NAME = re.compile(r".*\.(?!html?$)\w{1,8}")
# The fields in which site generators and Portal itself state a page's address.
_ADDRESS_FIELDS = ("permalink", "url", "clickableuri", "slug", "aliases", "redirect_from")
_MAX_ROOTS = 12


def ids_meant_by(document_id: str) -> Iterator[str]:
    """Yield the ids that an address may mean, likeliest first. `leave/` or `leave.html` may mean `leave.md`."""
    # A proxy that strips a path prefix also merges slashes.
    unmerged = re.sub(r"^(file|upload):/(?!/)", r"\1:///", document_id)
    unmerged = re.sub(r"^(\w+):/(?!/)", r"\1://", unmerged)
    stem = unmerged.removesuffix("/").removesuffix(".html")
    yield from dict.fromkeys((document_id, unmerged, *(stem + ending for ending in _PAGE_ENDINGS), stem))


class Link:
    """A link in a document that names no host. Raises `ValueError` for any other."""

    def __init__(self, document: Document, href: str) -> None:
        parts = urlsplit(href.strip())
        if parts.scheme or parts.netloc or "\\" in href or parts.path.startswith("//"):
            raise ValueError("The link leads to another host.")
        self._document, self._is_in_file = document, "filename" in document.fields
        self._path = quote(unquote(parts.path)) if self._is_in_file else parts.path
        self._query = f"?{parts.query}" if parts.query else ""
        self._wiki_name = found[1] if (found := _WIKI_NAME.fullmatch(unquote(parts.path))) else None
        self.fragment = unquote(parts.fragment)
        self.written = parts.path + self._query

    @property
    def literal_id(self) -> str:
        """The id that the link names if it is taken literally."""
        if self._is_in_file and self._path.startswith("/"):
            depth = len([*filter(None, str(self._document.fields.get("folder", "")).split("/"))])
            return self._joined("./" + "../" * depth + self._path[1:])
        return self._joined(self._path + ("" if self._is_in_file else self._query))

    @property
    def is_literal(self) -> bool:
        """Whether the link can mean only `literal_id`: a file beside this one, in a source without a site."""
        names_a_file = _FILE_NAME.fullmatch(self._path) and not self._path.startswith("/")
        return bool(names_a_file) and not (self._wiki_name or self._query or self.on_its_site)

    @property
    def on_its_site(self) -> str | None:
        """The link's address on the document's own site, if that site is known."""
        fields = self._document.fields
        for own in (fields.get("clickableuri"), fields.get("url"), self._document.id):
            if isinstance(own, str) and own.startswith(("http://", "https://")) and not self._wiki_name:
                return urljoin(own, self.written) if own.isprintable() else None
        return None

    @property
    def candidates(self) -> Query:
        if self._wiki_name:
            name = self._wiki_name.rpartition("/")[2]
            named = [("filename", f"{name}.md"), ("filename", name), ("aliases", name), ("title", name)]
            return any_of(Equals(field, value_key(value)) for field, value in named)
        declared = (Equals(field, value_key(each)) for field in _ADDRESS_FIELDS for each in self._addresses())
        return any_of([*map(DocumentIs, self._ids()), *declared])

    def best_of(self, hits: list[Hit]) -> Hit | None:
        """Prefer a file in the named place to a declared address, and of several the nearest to this document."""
        places = {} if self._wiki_name else {each: place for place, each in enumerate(self._ids())}
        name = f"/{self._wiki_name}".lower()

        def rank(hit: Hit) -> tuple[int, bool, int, str]:
            found = hit.document_id
            is_named = unquote(found).lower().endswith((name, f"{name}.md"))
            distance = posixpath.relpath(f"/{found}", f"/{self._document.id}").count("/")
            return places.get(found, len(places)), not is_named, distance, found

        return min(hits, key=rank, default=None)

    def _ids(self) -> list[str]:
        """The site's root may be any folder above the document, and not only the one that was indexed."""
        meant = [self.literal_id, self._joined(self._path)]
        if self._is_in_file and not self._path.startswith("."):
            depth = min(self._document.id.count("/") - 2, _MAX_ROOTS)
            meant += [self._joined("./" + "../" * up + self._path.lstrip("/")) for up in range(depth)]
        if self._is_in_file and not self._path.startswith("/"):
            # A site serves `a/b.md` as `a/b/`, and the page's links start from there.
            stem = posixpath.splitext(posixpath.basename(self._document.id))[0]
            meant.append(self._joined(f"./{stem}/{self._path}"))
        return list(dict.fromkeys(each for named in meant for each in ids_meant_by(named)))

    def _addresses(self) -> list[str]:
        path, fields = unquote(self._path), self._document.fields
        bases = ("", str(fields.get("folder", "")), str(fields.get("permalink", "")))
        stems = {
            posixpath.normpath(posixpath.join("/", each, path)).removesuffix(".html")[1:] for each in bases
        }
        forms = ("{}", "{}/", "/{}", "/{}/", "/{}.html")
        written = [form.format(stem) + self._query for stem in sorted(stems) for form in forms]
        return list(filter(None, [*written, self.on_its_site]))

    def _joined(self, target: str) -> str:
        origin = found[0] if (found := _ORIGIN.match(self._document.id)) else ""
        own = self._document.id.removeprefix(origin)
        path = urljoin(f"{_STAND_IN}/{own.removeprefix('/')}", target).removeprefix(_STAND_IN)
        return origin + (path if own.startswith("/") else path.removeprefix("/"))
