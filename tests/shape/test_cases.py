"""Small fictional folders, each with what its search and its page must show. The expectations are model-labelled."""

import json
import re
from datetime import UTC, datetime

import pytest

from tests.support.folders import DATA

CASES = [json.loads(line) for line in (DATA / "shape.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['case']}: {next(iter(case['want']))}")
def test_case(index, ann, case):
    index("--public", path=DATA / "shape" / case["case"])
    q, [(kind, wanted)] = case["query"], case["want"].items()
    files, first, page = [each["raw"]["filename"] for each in ann.results(q)], ann.first(q), ann.page(q)
    within = [each[1:] for each in ann.links(q).values() if each and each.startswith("#")]
    checks = {
        "finds": lambda: wanted in files,
        "not_finds": lambda: wanted not in files,
        "title": lambda: first["title"] == wanted,
        "date": lambda: str(datetime.fromtimestamp(first["raw"]["date"] / 1000, UTC).date()) == wanted,
        "page_has": lambda: wanted in page.html,
        "page_matches": lambda: re.search(wanted, page.html),
        "text_lacks": lambda: wanted not in page.text(),
        "link_opens": lambda: ann.opens(ann.links(q)[wanted[0]]) == wanted[1].removesuffix(".md"),
        "anchors_work": lambda: within and all(page.css_first(f"[id='{each}']") for each in within),
        "mcp_has": lambda: wanted in json.dumps(ann.tool("search", query=q)),
    }
    assert checks[kind](), (files, first["title"], page.html)
