"""Measures the time and memory of `portal index` on tables near the limits: python -m tests.bench.tables [NAME]..."""

import csv
import json
import random
import sys
import tempfile
from itertools import islice
from pathlib import Path

import xlsxwriter

from tests.bench.folders import index

WORDS = [f"word{number}" for number in range(5000)]


def records():
    """Each has its own reader and price. The emoji makes Python hold the file at four bytes a character."""
    chance = random.Random(1)
    for number in range(1_000_000):
        yield {
            "id": f"T-{number}",
            "title": " ".join(chance.choices(WORDS, k=2)) if number else "🙂",
            "body": " ".join(chance.choices(WORDS, k=3)),
            "allow_users": f"u{number}@example.com",
            "price": f"{number / 100:.2f}",
            "due": f"2025-{number % 12 + 1:02}-{number % 28 + 1:02}",
        }


def with_header(count):
    yield list(next(records()))
    yield from (list(each.values()) for each in islice(records(), count))


def write_csv(path, rows):
    with path.open("w") as file:
        csv.writer(file).writerows(rows)


def wide_rows():
    yield ["title", *(f"day {number}" for number in range(999))]
    chance = random.Random(1)
    yield from (chance.choices(range(10_000), k=1000) for _ in range(20_000))


def write_workbook(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(with_header(220_000)):
            sheet.write_row(number, 0, row)


TABLES = {
    "long.csv": lambda path: write_csv(path, with_header(1_000_000)),
    "wide.csv": lambda path: write_csv(path, wide_rows()),
    "long.json": lambda path: path.write_text(
        json.dumps(list(islice(records(), 570_000)), ensure_ascii=False)
    ),
    "long.xlsx": write_workbook,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        with tempfile.TemporaryDirectory() as scratch:
            TABLES[name](path := Path(scratch, name))
            index(f"{name}, {path.stat().st_size / 1e6:.0f} MB", path, Path(scratch, "data"))
