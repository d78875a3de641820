"""Parses a number format, such as `#,##0.00;(#,##0.00)` or `d mmm yyyy` (ECMA-376, 18.8.31)."""

import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

_TOKEN = re.compile(
    r""""[^"]*"?|[\\!_*].|\[[^\]]*\]|general|am/pm|a/p|e[+-]|aaa+|([ymdhseg])\1*|.""",
    re.IGNORECASE | re.DOTALL,
)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+\.?\d*)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)
_LONGEST_CODE = 255

# Files name these by number alone. Where Excel goes by the reader's country, a date is written as in ISO 8601.
BUILT_IN = {
    1: "0",
    2: "0.00",
    **dict.fromkeys((3, 5, 6, 37, 38, 41, 42), "#,##0"),
    **dict.fromkeys((4, 7, 8, 39, 40, 43, 44), "#,##0.00"),
    9: "0%",
    10: "0.00%",
    **dict.fromkeys((11, 48), "0.00E+00"),
    12: "# ?/?",
    13: "# ??/??",
    **dict.fromkeys((14, *range(27, 32), 36, *range(50, 59)), "yyyy-mm-dd"),
    15: "d-mmm-yy",
    16: "d-mmm",
    17: "mmm-yy",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    **dict.fromkeys((20, 32, 34), "h:mm"),
    **dict.fromkeys((21, 33, 35), "h:mm:ss"),
    22: "yyyy-mm-dd h:mm",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
}


class Token(NamedTuple):
    code: str
    """The token in lower case, or "" for literal text."""
    text: str
    """The text to show if the token is not a format code."""


class Section(NamedTuple):
    tokens: tuple[Token, ...]
    is_date: bool
    condition: tuple[Callable[[float, float], bool], float] | None


def section_for(value: float, code: str) -> tuple[Section, bool]:
    """Return the format's section for a value, and whether a negative value needs a minus sign added."""
    sections = _sections(code)
    if any(each.condition for each in sections):
        applying = (
            each for each in sections if not each.condition or each.condition[0](value, each.condition[1])
        )
        section = next(applying, _sections("General")[0])
        return section, not any(text in ("-", "(") for _, text in section.tokens[:2])
    place = 1 if value < 0 else 2 if value == 0 else 0
    return (sections[place], False) if 0 < place < len(sections) else (sections[0], True)


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[Section]:
    written: list[list[str]] = [[]]
    for found in _TOKEN.finditer(code if 0 < len(code) <= _LONGEST_CODE else "General"):
        if found[0] == ";":
            written.append([])
        else:
            written[-1].append(found[0])
    # The last section may be for cells that hold text.
    if len(written) > 1 and "@" in written[-1]:
        written.pop()
    return list(map(_section, written))


def _section(written: list[str]) -> Section:
    tokens = tuple(map(_token, written))
    codes = [each.code for each in tokens if each.code.startswith((*"ymdhs[#?0", "aaa"))]
    # Some programs leave a unit unquoted, as in `0 days`.
    is_date = bool(codes) and codes[0] not in "#?0"
    stated = next(filter(None, map(_CONDITION.fullmatch, written)), None)
    return Section(tokens, is_date, (_COMPARISONS[stated[1]], float(stated[2])) if stated else None)


def _token(written: str) -> Token:
    if written[0] == '"':
        return Token("", written.strip('"'))
    if written[0] in "\\!_*" and len(written) == 2:
        return Token("", written[1] if written[0] in "\\!" else " ")
    if written[0] == "[" and not _ELAPSED.fullmatch(written):
        # Colours, conditions and languages show nothing, but [$€-407] shows its currency.
        return Token("", written[2:-1].partition("-")[0] if written.startswith("[$") else "")
    return Token(written.lower(), written)
