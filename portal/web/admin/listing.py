"""Filtering and paging for the console's lists."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar
from urllib.parse import urlencode

from flask import request

T = TypeVar("T")

PAGE_SIZE = 50
_LAST_PAGE = 1_000_000


@dataclass(frozen=True, slots=True)
class Listing(Generic[T]):
    rows: Sequence[T]
    number: int
    has_more: bool
    total: int | None = None


def wanted_text() -> str:
    return request.args.get("filter", "").strip()


def wanted_page() -> int:
    return min(max(request.args.get("page", 1, type=int), 1), _LAST_PAGE)


def listing_of(entries: Iterable[T], text_of: Callable[[T], str]) -> Listing[T]:
    wanted = wanted_text().lower()
    matching = [entry for entry in entries if wanted in text_of(entry).lower()]
    number = min(wanted_page(), max(len(matching) - 1, 0) // PAGE_SIZE + 1)
    end = number * PAGE_SIZE
    return Listing(matching[end - PAGE_SIZE : end], number, end < len(matching), len(matching))


def page_url(list_url: str, number: int) -> str:
    query = urlencode({"filter": wanted_text(), "page": number})
    return f"{list_url}{'&' if '?' in list_url else '?'}{query}"
