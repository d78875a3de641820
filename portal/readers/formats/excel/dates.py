"""Writes a date, a time or a duration as its format shows it. Names are English, whatever the file's language."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from portal.readers.formats.excel.format_codes import Token

_MONTHS = "January February March April May June July August September October November December"
_DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
_UNIT = re.compile(r"\[?([ymdhs])")
_SECONDS_IN = {"h": 3600, "m": 60, "s": 1}
# Excel counts a 29 February 1900.
_FIRST_TRUE_DAY = 61


def moment_of(days: float, from_1904: bool) -> datetime:
    """Convert an Excel serial number to a datetime. Raise `OverflowError` if it is out of range."""
    start = (1904, 1, 1) if from_1904 else (1899, 12, 30 if days >= _FIRST_TRUE_DAY else 31)
    return datetime(*start) + timedelta(milliseconds=round(days * 86_400_000))  # noqa: DTZ001


def is_duration(tokens: Sequence[Token]) -> bool:
    return any(each.code.startswith("[") for each in tokens)


def date_text(days: float, from_1904: bool, tokens: Sequence[Token]) -> str:
    codes = [each.code for each in tokens]
    decimals = codes.count("0") if "." in codes else 0
    seconds = round(days * 86_400, decimals)
    moment = moment_of(seconds / 86_400, from_1904)
    hour = moment.hour % 12 or 12 if {"am/pm", "a/p"} & set(codes) else moment.hour
    numbers = {"m": moment.month, "d": moment.day, "h": hour, "s": moment.second}
    milliseconds = iter(f"{moment.microsecond // 1000:03}" if decimals else "")

    def shown(index: int, code: str, text: str) -> str:
        letter, width = code[:1], len(code)
        if letter == "[":
            return f"{int(seconds // _SECONDS_IN[code[1]]):0{width - 2}}"
        if code in ("am/pm", "a/p"):
            return text.split("/")[moment.hour >= 12]
        if letter in ("y", "e"):
            return str(moment.year)[2 if code in ("y", "yy") else 0 :]
        if code.startswith(("mmm", "ddd", "aaa")):
            name = _MONTHS.split()[moment.month - 1] if letter == "m" else _DAYS.split()[moment.weekday()]
            return name[: 3 if width == 3 else 1 if code == "mmmmm" else None]
        if letter in numbers:
            is_minute = letter == "m" and _stands_in_a_time(codes, index)
            return f"{moment.minute if is_minute else numbers[letter]:0{min(width, 2)}}"
        # A Japanese era is left out, since the year is given whole.
        return "" if letter == "g" else next(milliseconds, text) if code == "0" else text

    return "".join(shown(index, *token) for index, token in enumerate(tokens))


def _stands_in_a_time(codes: list[str], index: int) -> bool:
    before = [unit[1] for code in codes[:index] if (unit := _UNIT.match(code))]
    after = [unit[1] for code in codes[index + 1 :] if (unit := _UNIT.match(code))]
    return before[-1:] in (["h"], ["s"]) or after[:1] == ["s"]
