"""Steady pushes beside searches: how soon a write is found, and whether memory stays flat."""

import random
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

from tests.bench.contenders import Connection

PUSHES_A_SECOND, SEARCHES_A_SECOND, WATCHED_EVERY = 50, 15, 10
MEMORY_SAMPLES = 10


def steady_load(portal, viewers, records, queries, seconds):
    """`viewers` has each one's groups. Every push replaces a document, and each tenth is looked for."""
    watcher = next(iter(viewers))
    acknowledged, waits, searches, memory = SimpleQueue(), [], [], []
    typed = queries.page_keystrokes(3000)
    started, done = time.perf_counter(), threading.Event()

    def paced(rate, first=0, step=1):
        for number in range(first, seconds * rate, step):
            time.sleep(max(started + number / rate - time.perf_counter(), 0))
            yield number

    def push(first, step):
        rng = random.Random(first)
        for number in paced(PUSHES_A_SECOND, first, step):
            # In turn, so that no watched document is replaced before it is found.
            record = records[number * 7919 % len(records)]
            word = "".join(rng.choices("bcdfghjkmpqvwxz", k=12))
            change = {"documentId": f"{record['documentId']}/0", "data": f"{record['data']} {word}"}
            portal.push(record | change | {"allow_groups": viewers[watcher][:1]})
            if number % WATCHED_EVERY == 0:
                acknowledged.put((word, time.perf_counter()))
        return time.perf_counter() - started

    def watch():
        connection = Connection(portal.port)
        for word, since in iter(acknowledged.get, None):
            while not portal.total(connection.send(*portal.request(watcher, word))):
                assert time.perf_counter() - since < 120, "A push was never found."
                time.sleep(0.05)
            waits.append(time.perf_counter() - since)

    def search():
        rng, people = random.Random(4), list(viewers)
        for _ in paced(SEARCHES_A_SECOND):
            asked = time.perf_counter()
            # A new connection each time reaches every worker.
            Connection(portal.port).send(*portal.request(rng.choice(people), rng.choice(typed), "forgiving"))
            searches.append((time.perf_counter() - asked) * 1000)

    def sample():
        while not done.wait(seconds / MEMORY_SAMPLES):
            memory.append(portal.megabytes())

    with ThreadPoolExecutor(7) as pool:
        others = [pool.submit(each) for each in (watch, search, sample)]
        try:
            took = max(pool.map(push, range(4), [4] * 4))
        finally:
            acknowledged.put(None)
            done.set()
        for each in others:
            each.result()
    return {
        "pushes a second": seconds * PUSHES_A_SECOND / took,
        "seconds until found": {
            "p50": statistics.median(waits),
            "p99": statistics.quantiles(waits, n=100)[-1],
            "most": max(waits),
        },
        "searches meanwhile": {
            "p50": statistics.median(searches),
            "p95": statistics.quantiles(searches, n=20)[-1],
        },
        **{
            f"MB after {(place + 1) * seconds // MEMORY_SAMPLES} s": each for place, each in enumerate(memory)
        },
    }
