"""What search by meaning costs: python -m tests.bench.meaning [--cluster] [--model FOLDER]

Encoding 120,000 passages would take an hour. So the search is timed with the real model for queries, and each
passage gets the real vector of one in a sample, with noise.
"""

import argparse
import os
import random
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np

from portal.engines.passages import passages_in
from portal.instance import Instance
from portal.meaning.models import DEFAULT
from portal.meaning.scan import products
from portal.settings import Settings
from portal.store.audit import Actor
from portal.testing.sandbox import Sandbox
from tests.bench import corpus
from tests.bench.contenders import Connection, PortalServer
from tests.bench.speed import report, start_cluster, summary, timed

chance = np.random.default_rng(1)


def enable(instance, org, wanted):
    installed, name = instance.models.install(wanted, lambda *_: None)
    instance.vectors.enable(Actor(org, "bench"), installed, name)
    return instance.models.load(installed)


def scan():
    vectors = chance.integers(-127, 127, (1_000_000, 384), np.int8)
    floats, query = vectors.astype(np.float32), vectors[0].astype(np.float32)
    ways = {
        "Portal": lambda: products([vectors], vectors[0]),
        "NumPy on int8": lambda: np.einsum("ij,j->i", vectors, vectors[0], dtype=np.int32),
        "NumPy on int8, cast in blocks": lambda: [
            each.astype(np.float32) @ query for each in np.split(vectors, 1000)
        ],
        "NumPy on float32": lambda: floats @ query,
    }
    report(
        "a scan of a million passages, ms",
        {name: 1000 * min(timeit.repeat(way, number=1)) for name, way in ways.items()},
    )


def encoding(folder, records, wanted):
    """Returns the vectors that it made."""
    with Sandbox(folder) as portal:
        portal.add_documents(records)
        model, texts, vectors = enable(portal._instance, portal.org, wanted), [], []
        bare = model.encode_passage
        model.encode_passage = lambda text: texts.append(text) or bare(text)
        started = time.perf_counter()
        portal.wait_for_index()
        between = time.perf_counter()
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            vectors = list(threads.map(bare, texts))
        seconds = {"Portal": between - started, "the bare model": time.perf_counter() - between}
    report(
        "passages encoded a second, on every core",
        {name: len(texts) / each for name, each in seconds.items()},
    )
    return vectors


def searching(folder, records, sample, options, running):
    lengths = np.cumsum([len(passages_in(each["data"])) for each in records * 9])
    copies = (
        {**each, "documentId": f"{each['documentId']}/{copy}", "title": f"{each['title']} {copy}"}
        for copy in range(9)
        for each in records
    )
    corpus.write_with_permissions(
        list(islice(copies, int(lengths.searchsorted(120_000)))), 1, folder / "corpus.jsonl"
    )
    viewer, *_ = viewers = corpus.viewers(1)
    portal = PortalServer(folder / "portal", viewers, start_cluster(running) if options.cluster else {})
    running.callback(portal.stop)
    portal.load(folder / "corpus.jsonl")
    with Instance(Settings.from_environment(portal.env)) as instance:
        noise = chance.integers(-9, 10, (999, len(sample[0])))
        model = enable(instance, "bench", options.model)
        model.encode_passage = lambda _: (
            (random.choice(sample) + random.choice(noise)).clip(-127, 127).astype(np.int8)
        )
        instance.encoder.catch_up("bench")
        report("passages", instance.encoder.status("bench").passages)
        instance.vectors.disable(Actor("bench", "bench"))
        portal.start()
        portal.wait_for_merges()
        connection, queries = Connection(portal.port), corpus.Queries(records)
        for query in queries.page_keystrokes(300):
            timed(portal, connection, viewer, query, "forgiving")
        before = portal.megabytes()
        enable(instance, "bench", options.model)
    for kind, asked in (("whole words", queries.words(400)), ("keystrokes", queries.page_keystrokes(400))):
        times = {"forgiving": [], "meaning": []}
        for number, query in enumerate(asked):
            # Each goes first in turn, since the second finds warm caches.
            for manner in sorted(times, reverse=bool(number % 2)):
                times[manner].append(timed(portal, connection, viewer, query, manner)[0])
        report(f"{kind}, ms", {manner: summary(each[100:]) for manner, each in times.items()})
    report(
        "a worker's growth, MB",
        {name: portal.megabytes()[name] - before[name] for name in ("worker", "worker's own")},
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cluster", action="store_true", help="on PostgreSQL and OpenSearch")
    parser.add_argument("--model", default=DEFAULT)
    options = parser.parse_args()
    manual = list(corpus.kernel_manual(Path(tempfile.gettempdir(), "portal-bench")))
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:
        scan()
        starts = [each | {"data": each["data"][:3000]} for each in random.Random(1).sample(manual, 200)]
        searching(
            Path(scratch), manual, encoding(Path(scratch, "sample"), starts, options.model), options, running
        )
