"""Times the checks for unapplied permissions, within an import of 100,000 rows for 10,000 known people.

python -m tests.bench.permission_checks
"""

import csv
import json
import random
import tempfile
import time
from functools import wraps
from pathlib import Path

from click.testing import CliRunner

from portal.access import identity
from portal.access.identity_links import Link
from portal.cli import main
from portal.ingest import jsonl
from portal.ingest.permissions.unapplied import Unapplied
from portal.ingest.tables import reading
from portal.readers.columns import Columns
from portal.testing.sandbox import Sandbox

chance, spent, depth = random.Random(1), [0.0], [0]
WORDS = [f"word{number}x" for number in range(5000)]


def timed(function):
    @wraps(function)
    def run(*arguments):
        if depth[0]:
            return function(*arguments)
        depth[0], started = 1, time.perf_counter()
        result = function(*arguments)
        depth[0], spent[0] = 0, spent[0] + time.perf_counter() - started
        return result

    return run


def row(number):
    texts = {
        name: " ".join(chance.choices(WORDS, k=count))
        for name, count in (("title", 5), ("data", 40), ("notes", 9))
    }
    names = {
        "allow_users": f"u{chance.randrange(10_000)}@example.com",
        "deny_groups": f"g{chance.randrange(2100)}",
    }
    return {"documentId": number, **texts, **names, "code": f"T-{number}", "state": chance.choice(WORDS[:5])}


if __name__ == "__main__":
    for name in ("note_written", "note_document", "naming", "reports"):
        setattr(Unapplied, name, timed(getattr(Unapplied, name)))
    Columns.add_tree, jsonl.metadata_of = timed(Columns.add_tree), timed(jsonl.metadata_of)
    reading._Unused.add = timed(reading._Unused.add)
    rows = list(map(row, range(100_000)))
    with tempfile.TemporaryDirectory() as folder, Sandbox(Path(folder, "data")) as portal:
        people = [identity.user(f"u{number}@example.com") for number in range(10_000)]
        links = [
            Link(each, identity.group(f"g{group}"))
            for each in people
            for group in chance.sample(range(2000), 20)
        ]
        portal._instance.identity_links.add(portal.org, links)
        Path(folder, "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
        with Path(folder, "rows.csv").open("w") as file:
            csv.writer(file).writerows([rows[0], *(each.values() for each in rows)])
        for kind in ("csv", "jsonl"):
            spent[0], started = 0, time.perf_counter()
            command = ["index", f"{folder}/rows.{kind}", "--source", kind]
            result = CliRunner().invoke(main, command, env={"PORTAL_DATA": f"{folder}/data"})
            rest = time.perf_counter() - started - spent[0]
            assert "100,000 added" in result.stdout, result.output
            print(f"{kind}: the checks add {spent[0]:.1f} s to {rest:.1f} s, or {spent[0] / rest:.0%}")
