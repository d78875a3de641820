"""Coveo's standard fields once had a `sys` prefix, which older search pages still use."""

from collections.abc import Callable

from portal.query.tree import Query, any_of

_STANDARD = """
    author clickableuri collection concepts connectortype date documenttype filename filetype foldingchild
    foldingcollection foldingparent language month objecttype permanentid printableuri size source sourcetype
    title uri urihash year
"""
STANDARD_NAMES = {f"sys{name}": name for name in _STANDARD.split()}


def spellings(field: str) -> tuple[str, ...]:
    """Return the name as given, which a document may use itself, and the standard name if it is a legacy one."""
    return (field, STANDARD_NAMES[field]) if field in STANDARD_NAMES else (field,)


def in_any_spelling(field: str, condition: Callable[[str], Query]) -> Query:
    return any_of(map(condition, spellings(field)))
