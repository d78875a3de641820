"""Reads dates as people write them. Libraries guess the order cell by cell; we need every reading."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_TIME = re.compile(
    r"(?:T|,? +(?:at )?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?\s*([+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)", re.ASCII)
_IN_A_NAME = re.compile(
    r"(?<![0-9])(?:(?:19|20)\d{6}|\d{4}([-.])\d\d\1\d\d|\d\d?([-.])\d\d?\2\d{4}"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- ][^\W\d]{3,10}[- ]\d{4}|[^\W\d]{3,10}[- ]\d\d?,?[- ]\d{4})(?![0-9])"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DAY_FIRST = re.compile(r"(\d\d?)(?:st|nd|rd|th|er|\.)?[- /](?:de )?(\w{3,})\.?,?[- /](?:de )?(\d{4}|\d\d)")
_MONTH_FIRST = re.compile(r"(\w{3,})\.?[- ](\d\d?)(?:st|nd|rd|th)?,?[- ](\d{4})")


def date_readings(text: str) -> dict[str, object]:
    """Return the date and time under each day/month/year order that fits. The time zone defaults to UTC."""
    if len(text) > 60:
        return {}
    clock = "00:00"
    if time := _TIME.search(text):
        hour, minute, second, half, zone = time.groups("")
        hours = int(hour) % 12 + (12 if half.lower() == "p" else 0) if half else int(hour)
        clock, text = f"{hours:02}:{minute}:{second or '00'}{zone}", text[: time.start()]
    readings: dict[str, object] = {}
    for order, (year, month, day) in _days(text.lower()).items():
        if len(year) == 2:
            year = ("19" if year >= "69" else "20") + year
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{clock}")
            readings[order] = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    return readings


def date_in_name(name: str) -> datetime | None:
    """Return the date in a file's name, if there is exactly one and it can be read in only one way."""
    readings: set[object] = set()
    for found in _IN_A_NAME.finditer(name.replace("_", "-")):
        readings.update(day_number_readings(found[0]).values())
    date = readings.pop() if len(readings) == 1 else None
    return date if isinstance(date, datetime) and 1970 <= date.year < 2100 else None


def day_number_readings(text: str) -> dict[str, object]:
    """Like `date_readings`, but also accept 20250304 and spreadsheet serials like 45720. Use on date columns."""
    if re.fullmatch(r"(19|20)\d{6}", text):
        return date_readings(f"{text[:4]}-{text[4:6]}-{text[6:]}")
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        seconds = round(float(text.replace(",", ".")) * 86400)
        return dict.fromkeys(ORDERS, datetime(1899, 12, 30, tzinfo=UTC) + timedelta(seconds=seconds))
    return date_readings(text)


def _days(text: str) -> dict[str, tuple[str, str, str]]:
    if numeric := _NUMERIC.fullmatch(text):
        first, separator, second, third = numeric.groups()
        if len(first) == 4:
            return dict.fromkeys(ORDERS, (first, second, third))
        if separator == "." and len(third) < 4 and len(text) < 8:
            return {}  # A version, such as 1.2.10.
        days = {"dmy": (third, second, first), "mdy": (third, first, second)}
        return days | {"ymd": (first, second, third)} if len(first) == len(third) == 2 else days
    text = _WEEKDAY.sub("", text)
    if named := _DAY_FIRST.fullmatch(text):
        day, name, year = named.groups()
    elif named := _MONTH_FIRST.fullmatch(text):
        name, day, year = named.groups()
    else:
        return {}
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {name}" in f" {names}"]
    return dict.fromkeys(ORDERS, (year, str(months[0]), day)) if len(months) == 1 else {}
