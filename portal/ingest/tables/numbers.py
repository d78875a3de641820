"""Reads numbers as spreadsheets write them."""

import math
import re
from decimal import Decimal

_CURRENCY = re.compile(r"^([-(]?)[$€£¥]\s?|\s?[$€£¥]$")
_EXACT_DIGITS = 15
_PLAIN = str.maketrans("０１２３４５６７８９．，－\u2212\xa0\u202f\u2009", "0123456789.,--   ")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+,\d{{3}}"
    return re.compile(
        rf"(-?)(0|[1-9]\d*|{grouped}|(?=[{decimal}]\d))(?:[{decimal}](\d+))?([eE][+-]\d{{1,3}})?\s?(%?)",
        re.ASCII,
    )


_BY_DECIMAL_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def number_readings(text: str) -> dict[str, object]:
    """Return the value under each decimal mark that fits. Codes with leading zeros or very many digits have none."""
    if len(text) > 40:
        return {}
    text = _CURRENCY.sub(r"\1", text.translate(_PLAIN))
    if text.endswith("-"):
        text = f"-{text[:-1]}"
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    readings: dict[str, object] = {}
    for mark, pattern in _BY_DECIMAL_MARK.items():
        if not (parts := pattern.fullmatch(text)):
            continue
        sign, whole, fraction, exponent, percent = parts.groups("")
        if len(digits := re.sub(r"\D", "", whole)) > _EXACT_DIGITS:
            continue
        value = float(Decimal(f"{sign}{digits or 0}.{fraction or 0}{exponent}") / (100 if percent else 1))
        if math.isfinite(value):
            readings[mark] = int(value) if value.is_integer() and abs(value) < 1e18 else value
    return readings
