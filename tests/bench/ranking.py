"""Measures nDCG@10 through the REST API: python -m tests.bench.ranking FOLDER [--meaning]

The folder holds docs.jsonl (id, title, text), queries.jsonl (id, text) and qrels.txt
(`query 0 document grade`, where a grade above 0 is relevant).
"""

import json
import math
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

from portal.testing.sandbox import Sandbox
from tests.support.server import PORTAL, environment


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines() if line.strip()]


def run(data, *arguments):
    subprocess.run([*PORTAL, *arguments], env=environment(data), check=True, capture_output=True)


def ndcg(ranked, relevant):
    def gain(places):
        return sum(1 / math.log2(place + 2) for place in places)

    found = (place for place, document in enumerate(ranked[:10]) if document in relevant)
    return gain(found) / gain(range(min(len(relevant), 10)))


def load(portal, folder):
    portal.add_documents(
        {"documentId": str(each["id"]), "title": each.get("title"), "data": each["text"]}
        for each in lines(folder / "docs.jsonl")
    )


def measure(portal, folder):
    relevant = defaultdict(set)
    for query, _, document, grade in map(str.split, (folder / "qrels.txt").read_text().splitlines()):
        if int(grade) > 0:
            relevant[query].add(document)
    return [
        ndcg(
            [
                result["uri"]
                for result in portal.search(query["text"], forgiving=True, meaning=True)["results"]
            ],
            wanted,
        )
        for query in lines(folder / "queries.jsonl")
        if (wanted := relevant[str(query["id"])])
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as data, Sandbox(Path(data)) as sandbox:
        load(sandbox, Path(sys.argv[1]))
        run(data, "meaning", "enable" if "--meaning" in sys.argv else "disable")
        scores = measure(sandbox, Path(sys.argv[1]))
    print(f"nDCG@10 {mean(scores):.3f} over {len(scores)} queries")
