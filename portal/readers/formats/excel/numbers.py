"""Writes a number as its format shows it."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

from portal.readers.formats.excel.format_codes import Token

_DIGITS = frozenset("0#?")
# The precision is enough for the largest number with the most decimals.
_ROUNDING = Context(prec=1200, rounding=ROUND_HALF_UP)


def general(value: float) -> str:
    """Format a number to Excel's 15 digits. A longer whole number is an identifier, so it gets no exponent."""
    shown = f"{value:.15g}"
    return f"{Decimal(shown):f}" if 1e15 <= abs(value) < 1e25 else shown


def number_text(value: float, tokens: Sequence[Token]) -> str:
    """Format a non-negative number. The caller adds the sign."""
    codes = [each.code for each in tokens]
    places = [index for index, code in enumerate(codes) if code in _DIGITS]
    if not places:
        return "".join(general(value) if code in ("general", "@") else text for code, text in tokens)
    first, last = places[0], places[-1]
    if "/" in codes[first:]:
        slash = codes.index("/", first)
        end = next((at for at in range(slash + 1, len(codes)) if not _is_digit(codes[at])), len(codes))
        if end > slash + 1:
            has_whole = not _DIGITS.issuperset(codes[first:slash])
            return _between(
                tokens[:first], _fraction(value, "".join(codes[slash + 1 : end]), has_whole), tokens[end:]
            )
    point = codes.index(".") if "." in codes else last + 1
    if exponent := next((index for index in range(first, last) if codes[index] in ("e+", "e-")), 0):
        decimals = sum(point < index < exponent for index in places)
        return _between(tokens[:first], f"{value:.{decimals}E}", tokens[last + 1 :])
    # A comma between digits groups thousands, and one after them divides by a thousand.
    is_grouped = "," in codes[first : max((index for index in places if index < point), default=0)]
    thousands = next((count for count, code in enumerate([*codes[last + 1 :], ""]) if code != ","), 0)
    scaled = Decimal(general(value)).scaleb(2 * codes.count("%") - 3 * thousands)
    decimals = sum(index > point for index in places)
    whole, _, part = f"{_ROUNDING.quantize(scaled, Decimal(1).scaleb(-decimals)):f}".partition(".")
    return _whole(whole.lstrip("0"), tokens[:point], is_grouped) + _part(part, tokens[point:])


def _is_digit(code: str) -> bool:
    return code in _DIGITS or code.isdecimal()


def _between(before: Sequence[Token], number: str, after: Sequence[Token]) -> str:
    return "".join((*(each.text for each in before), number, *(each.text for each in after)))


def _fraction(value: float, below: str, has_whole: bool) -> str:
    if below.isdecimal() and int(below):
        denominator = int(below)
        numerator = round(Fraction(value) * denominator)
    else:
        numerator, denominator = Fraction(value).limit_denominator(10 ** len(below) - 1).as_integer_ratio()
    whole, numerator = divmod(numerator, denominator) if has_whole else (0, numerator)
    return f"{whole or ''} {numerator}/{denominator}".strip() if numerator else str(whole)


def _whole(digits: str, tokens: Sequence[Token], is_grouped: bool) -> str:
    """Fill the digit placeholders from the right. The leftmost one takes all the remaining digits."""
    places = [each.code for each in tokens if each.code in _DIGITS]
    digits = digits.zfill(len(places) - places.index("0") if "0" in places else 0)
    cells = list(digits)
    if is_grouped:
        for index in range(len(cells) - 4, -1, -3):
            cells[index] += ","
    spare = len(cells) - len(places)
    filled = iter(["".join(cells[: spare + 1]), *cells[spare + 1 :]] if spare > 0 else [""] * -spare + cells)
    shown = "".join(next(filled) if code in _DIGITS else "" if code == "," else text for code, text in tokens)
    return shown if places else shown + digits


def _part(digits: str, tokens: Sequence[Token]) -> str:
    places = "".join(each.code for each in tokens if each.code in _DIGITS)
    filled = iter(digits.rstrip("0").ljust(places.rfind("0") + 1, "0"))
    return "".join(
        next(filled, "") if code in _DIGITS else "" if code == "," else text for code, text in tokens
    )
