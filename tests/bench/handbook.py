"""Counts how many of a handbook's queries find their page: python -m tests.bench.handbook FOLDER [--meaning]

The folder holds pages/ and queries.jsonl (kind, text, pages, answer). The kinds are keyword, paraphrase, deep and
unanswerable.
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from portal.testing.sandbox import Sandbox
from tests.bench.ranking import lines, run
from tests.support.http import bearer


def measure(portal, folder):
    token, counts = portal.token_for("ann"), defaultdict(list)
    for query in lines(folder / "queries.jsonl"):
        results = portal.search(
            query["text"], token=token, forgiving=True, prefix=True, meaning=True, numberOfResults=1000
        )
        kind, results = query["kind"], results["results"]
        if kind == "unanswerable":
            counts["off-topic queries with a related result"].append(
                any(each["isRelated"] for each in results)
            )
            continue
        top = 1 if kind == "keyword" else 3
        counts[f"{kind} in the top {top}"].append(
            any(each["uri"].endswith(tuple(query["pages"])) for each in results[:top])
        )
        if kind == "deep":
            asked = {"query": query["text"], "maxPassages": 3, "localization": {"locale": "en"}}
            items = portal.client.post(
                "/rest/search/v3/passages/retrieve", json=asked, headers=bearer(token)
            ).json
            for what, texts in (
                ("passages", [each["text"] for each in items["items"]]),
                (
                    "excerpts",
                    [
                        each["excerpt"]
                        for each in portal.search(query["text"], token=token, forgiving=True, meaning=True)[
                            "results"
                        ][:3]
                    ],
                ),
            ):
                counts[f"answers in the top 3 {what}"].append(
                    query["answer"] in " ".join(" ".join(texts).split())
                )
    return counts


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as data, Sandbox(Path(data)) as sandbox:
        run(data, "index", folder / "pages", "--source", "handbook", "--public")
        run(data, "meaning", "enable" if "--meaning" in sys.argv else "disable")
        for what, outcomes in measure(sandbox, folder).items():
            print(f"{what}: {sum(outcomes)} of {len(outcomes)}")
