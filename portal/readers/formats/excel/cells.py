"""Formats a workbook's cells as Excel shows them."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from portal.readers.formats.excel.dates import date_text, is_duration, moment_of
from portal.readers.formats.excel.format_codes import BUILT_IN, section_for
from portal.readers.formats.excel.numbers import general, number_text
from portal.shape.tables import Merge, Row

# A longer number is the result of a division, which no one would search for.
_LONGEST_TYPED_NUMBER = 12
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


class Sheet(NamedTuple):
    name: str
    rows: list[Row]
    merges: Sequence[Merge] = ()
    comments: Sequence[str] = ()


class Cells(NamedTuple):
    sheets: list[Sheet]
    as_stored: Sequence[str] = ()
    """Plain spellings of what a format shows in another way, such as 731 for 00731."""
    has_columns: bool = True
    """False if the cells may not stand in their own columns."""


def plain_number(value: float, shown: str) -> list[str]:
    """Return a list of the number's unformatted spelling, or [] if it is too long or `shown` has it already."""
    plain = general(abs(value))
    is_useful = len(plain) <= _LONGEST_TYPED_NUMBER and plain not in _NUMBER.findall(shown.replace(",", ""))
    return [plain] if is_useful else []


def plain_moment(day: str, time: str, shown: str) -> list[str]:
    """Return the ISO day and time, each only if `shown` lacks it. The time counts only if `shown` has one."""
    return [each for each in (day, time if ":" in shown else "") if each not in shown]


class Formatter:
    def __init__(self, styles: Sequence[int], codes: Mapping[int, str], from_1904: bool) -> None:
        """Take each style's format number in `styles`, and the file's own format codes by number in `codes`."""
        self._codes = {
            style: codes.get(number, BUILT_IN.get(number, "")) for style, number in enumerate(styles)
        }
        self._from_1904 = from_1904
        self._shown: dict[tuple[float, str], str] = {}
        self._as_stored: dict[str, None] = {}

    def cells(self, sheets: list[Sheet]) -> Cells:
        return Cells(sheets, list(self._as_stored))

    def number(self, value: float, style: int) -> str:
        code = self._codes.get(style, "")
        if code in ("", "General") or not math.isfinite(value):
            return general(value)
        if (value, code) not in self._shown:
            self._shown[value, code] = self._formatted(value, code)
        return self._shown[value, code]

    def date(self, written: str, style: int) -> str:
        """Format a date cell that is stored in ISO 8601, as Strict Open XML does."""
        try:
            moment = datetime.fromisoformat(
                written if "-" in written[:5] else f"1899-12-30T{written.lstrip('T')}"
            )
        except ValueError:
            return written
        days = (moment.replace(tzinfo=None) - moment_of(100, self._from_1904)).total_seconds() / 86_400 + 100
        is_dated = section_for(days, self._codes.get(style, ""))[0].is_date
        return self.number(days, style) if is_dated and days >= 0 else written

    def _formatted(self, value: float, code: str) -> str:
        (tokens, is_date, _), needs_sign = section_for(value, code)
        sign = "-" if value < 0 and needs_sign else ""
        if not is_date:
            shown = number_text(abs(value), tokens)
            self._as_stored |= dict.fromkeys(plain_number(value, shown))
            return sign + shown.strip()
        try:
            shown = date_text(abs(value), self._from_1904, tokens)
            moment = moment_of(abs(value), self._from_1904)
        except OverflowError:
            return general(value)
        if not is_duration(tokens):
            day = moment.date().isoformat() if value >= 1 else ""
            self._as_stored |= dict.fromkeys(plain_moment(day, f"{moment:%H:%M}", shown))
        return sign + shown
