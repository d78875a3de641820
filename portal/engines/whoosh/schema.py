"""The index's Whoosh schema, whose analysers are the ones that Portal indexes, queries and highlights with."""

from typing import Any

from whoosh import fields
from whoosh.filedb.filestore import ReadOnlyError

from portal.query import spellings, words

CONTENT = "content"
"""The field that covers the title, the body and the free-text fields."""
LENIENT_CONTENT = "spellings"

READ_ONLY = "Only Portal writes this index, from its database. Use `portal index` or the Push API."


class Schema(fields.Schema):  # type: ignore[misc]
    """A schema that, once read from disk, blocks Whoosh's writer by raising in `clean`, which precedes a commit."""

    is_from_disk = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.is_from_disk = True

    def clean(self) -> None:
        if self.is_from_disk:
            raise ReadOnlyError(READ_ONLY)


def schema() -> Schema:
    def text(analyser: Any = words.STEMMED_WORDS, **options: bool) -> Any:
        return fields.TEXT(analyzer=analyser, multitoken_query="phrase", **options)

    made = Schema(
        title=text(stored=True), **{CONTENT: text(), LENIENT_CONTENT: text(spellings.STEMMED_PARTS)}
    )
    made.add("*", text(stored=True), glob=True)
    return made
