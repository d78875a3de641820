"""Hides a file that becomes one document if it states permissions, which would not be applied."""

from collections.abc import Collection, Iterator

from portal.access.known import KnownNames
from portal.errors import InvalidInput
from portal.ingest.permissions.file_name import resembles_file_name
from portal.ingest.permissions.permission_keys import Likeness, likeness, says_no, spelling
from portal.readers.columns import FORM, HEAD_ROWS, TABLE
from portal.readers.content import Findings

_OF_DOCUMENTS = frozenset({"documentid", "id", "title", "body", "data", "text", "content"})


class HasOwnPermissions(InvalidInput):
    """Raised for a file that states its own permissions. The file and any earlier version must be hidden."""


def check_inner_permissions(findings: Findings, known: KnownNames, ordinary: Collection[str]) -> None:
    """Raise `HasOwnPermissions` if the file states permissions. Headers in `ordinary` are exempt."""
    if name := next(
        (each for each in findings.members if resembles_file_name(each.rpartition("/")[2])), None
    ):
        raise HasOwnPermissions(
            f"It holds {name}, which is not applied in there, so it is hidden. Unpack it."
        )
    declared = set(map(spelling, ordinary))
    if header := next((each for each in _evidence(findings, known) if spelling(each) not in declared), None):
        raise HasOwnPermissions(
            f"It states permissions of its own ({header!r}), which one document for the whole file cannot keep, so "
            "it is hidden. Name it to `portal index` as CSV, XLSX, JSON or JSONL to have one document a row. "
            f"If that is no permission, give `portal index` --ordinary-column {header!r}."
        )


def _evidence(findings: Findings, known: KnownNames) -> Iterator[str]:
    yield from (key for key in findings.keys if likeness(key) == Likeness.OWN_KEY)
    for path, values in findings.columns:
        yield from (key for key in path if likeness(key) == Likeness.OWN_KEY and FORM not in path)
        if spelling(path[-1]) == "public" and any(map(says_no, values)):
            # `public` counts only beside Portal's other keys, since a list of events may have such a column too.
            beside = {spelling(other[-1]) for other, _ in findings.columns if other[:-1] == path[:-1]}
            if len(beside & _OF_DOCUMENTS) > 1:
                yield path[-1]
        if known.in_header(path[-1]):
            yield from filter(likeness, path[:-1])
        if known.in_values(values):
            yield from filter(likeness, path)
            # A table's header may take two rows, or stand below the row that was taken for it.
            yield from filter(likeness, values[:HEAD_ROWS] if path[0].startswith(TABLE) else ())
