"""Notices permissions inside a file that is indexed as one document, where they would not be applied."""

from collections.abc import Collection, Iterator
from itertools import pairwise

from portal.content.folders.permissions import resembles_file_name
from portal.content.permission_keys import LIST_KEYS, resembles_permission, says_who_may, spelling
from portal.errors import InvalidInput
from portal.readers.content import Findings

_EXACT = frozenset(map(spelling, LIST_KEYS))
_OF_DOCUMENTS = frozenset({"id", "title", "body", "data", "text", "content"})
_ON_THEIR_OWN = frozenset({"public", "ispublic", "permissions", "acl", "acls", "deny", "denied"})


class HasOwnPermissions(InvalidInput):
    """Its file must be hidden, with any earlier version."""


def check_inner_permissions(findings: Findings, ordinary: Collection[str] = ()) -> None:
    """`ordinary` are the headers that were declared to be no permissions."""
    if name := next(
        (each for each in findings.members if resembles_file_name(each.rpartition("/")[2])), None
    ):
        raise HasOwnPermissions(
            f"It holds {name}, which is not applied in there, so it is hidden. Unpack it."
        )
    declared = set(map(spelling, ordinary))
    if header := next((each for each in _suspects(findings) if spelling(each) not in declared), None):
        raise HasOwnPermissions(
            f"It states permissions of its own ({header!r}), which one document for the whole file cannot keep, so "
            "it is hidden. Name it to `portal index` as CSV, XLSX, JSON or JSONL to have one document a row. "
            f"If that is no permission, give `portal index` --ordinary-column {header!r}."
        )


def _suspects(findings: Findings) -> Iterator[str]:
    spelt = set(map(spelling, findings.keys))
    lists_documents = "documentid" in spelt or ("title" in spelt and len(spelt & _OF_DOCUMENTS) > 1)
    for key in findings.keys:
        if says_who_may(key) or (lists_documents and spelling(key) in _ON_THEIR_OWN):
            yield key
    for rows in filter(None, findings.heads):
        widest = max(map(len, rows))
        header = next((row for row in rows if len(row) * 2 > widest), [])
        yield from filter(says_who_may, header)
        # A header on two rows, such as Deny above Users and Groups.
        for upper, lower in pairwise(rows[:3]):
            rules = (cell for cell in upper if spelling(cell) in ("deny", "denied"))
            yield from (
                f"{rule} {who}" for rule in rules for who in lower if spelling(who) in ("users", "groups")
            )
        for row in rows:
            spelt = set(map(spelling, row))
            # Any such row may be taken for the header of an import.
            if (
                spelt & _EXACT
                or (len(spelt & _OF_DOCUMENTS) > 1)
                or (row is header and spelt & {"title", "documentid"})
            ):
                yield from (
                    cell
                    for cell in row
                    if len(cell) <= 40
                    and (spelling(cell) in _EXACT | _ON_THEIR_OWN or resembles_permission(cell))
                )
