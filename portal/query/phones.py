"""Telephone numbers, which people write with and without their country code."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

# The pattern starts with a literal, which makes it quick to look for in a long text.
INTERNATIONAL = re.compile(r"\+[1-9](?:[ \xa0().-]{0,3}\d){7,15}")
_MAX_IN_A_TEXT = 5000


class Phone(NamedTuple):
    spellings: tuple[str, ...]
    """The number's digits as they are dialled from abroad and at home, without spaces."""
    groups: tuple[tuple[str, ...], ...]
    """The ways in which the digits are grouped in the number's own country."""


@lru_cache(maxsize=10_000)
def read_phone(written: str) -> Phone | None:
    import phonenumbers

    try:
        number = phonenumbers.parse(written)
    except phonenumbers.NumberParseException:
        return None
    if not phonenumbers.is_possible_number(number):
        return None
    own = phonenumbers.national_significant_number(number)
    groups = tuple(
        re.findall(r"\d+", phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.NATIONAL))
    )
    trunk, typed = "".join(groups).removesuffix(own), re.findall(r"\d+", written.replace("(0)", " "))[1:]
    as_typed = [(trunk + typed[0], *typed[1:])] if "".join(typed) == own else []
    return Phone(tuple(dict.fromkeys((f"{number.country_code}{own}", trunk + own, own))), (groups, *as_typed))


def phone_spellings(text: str) -> Iterator[str]:
    """Yield the spellings of each telephone number in the text that has a country code."""
    for found in islice(INTERNATIONAL.finditer(text), _MAX_IN_A_TEXT):
        if phone := read_phone(found[0]):
            yield from phone.spellings
