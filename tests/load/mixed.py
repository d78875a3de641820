"""Searches, pushes and permission changes at once, checked against an oracle.

Run it with `python -m tests.load.mixed --seconds 300`.
"""

import argparse
import math
import random
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from tests.load.site import DOCUMENTS, GROUPS, PEOPLE, Site
from tests.support.pushing import named, permitting, record
from tests.support.server import eventually

WRITERS = 3
READERS = 4
GROUPS_PER_WRITER = 3
WORDS = [first + second for first in ("bal", "cor", "dun", "fim", "gor") for second in ("ak", "on", "ut")]
MAX_GROWTH = 1.15


@dataclass(frozen=True)
class Version:
    title: str
    allowed: tuple[str, ...]
    denied: tuple[str, ...]


@dataclass
class Span:
    state: object
    end: float = math.inf


class Oracle:
    """A state may be in force from when it is sent until the next one is acknowledged."""

    def __init__(self):
        self._spans = defaultdict(lambda: [Span(None)])

    @contextmanager
    def changing(self, key, state):
        spans = self._spans[key]
        spans.append(Span(state))
        yield
        spans[-2].end = time.monotonic()

    def latest(self, key):
        return self._spans[key][-1].state

    def may_see(self, person, document_id, since):
        def membership(name):
            if "@" in name:
                return [name == person]
            return [person in (members or ()) for members in self._states(name, since)]

        return any(
            any(any(membership(name)) for name in version.allowed)
            and not any(all(membership(name)) for name in version.denied)
            for version in self._states(document_id, since)
            if version
        )

    def _states(self, key, since):
        return [span.state for span in self._spans[key] if span.end >= since]


class Load:
    def __init__(self, site, documents):
        self.site, self.oracle = site, Oracle()
        self.ids = [f"doc{number}" for number in range(documents)]
        self.groups = [f"group{number}" for number in range(WRITERS * GROUPS_PER_WRITER)]
        self.stopping = threading.Event()

    def run(self, seconds, samples=10):
        """How often each thing was done, and the memory of the workers and the indexer over time."""
        chance, memory = random.Random(0), []
        for group in self.groups:
            self._set_members(chance, group)
        self._put(chance, self.ids[0], keep_text=False)
        with ThreadPoolExecutor(WRITERS + READERS) as pool:
            running = [pool.submit(self._write, number) for number in range(WRITERS)]
            running += [pool.submit(self._read, number) for number in range(READERS)]
            try:
                for _ in range(samples):
                    if wait(running, seconds / samples, FIRST_EXCEPTION).done:
                        break
                    memory.append(self.site.processes("worker") | self.site.processes("indexer"))
            finally:
                self.stopping.set()
            done = sum((each.result() for each in running), Counter())
        assert memory[0].keys() == memory[-1].keys(), "A process was replaced."
        eventually(self._is_settled)
        return done, memory

    def _is_settled(self):
        now, oracle = time.monotonic(), self.oracle
        return all(
            self.site.seen_by(person)
            == {each: oracle.latest(each).title for each in self.ids if oracle.may_see(person, each, now)}
            for person in PEOPLE
        )

    def _write(self, number):
        """Each document and group has one writer, so the order of its changes is known."""
        chance, done = random.Random(f"writer {number}"), Counter()
        while not self.stopping.is_set():
            kind = chance.choice(("pushes", "pushes", "permission changes", "deletes", "membership changes"))
            document_id = chance.choice(self.ids[number::WRITERS])
            if kind == "membership changes":
                self._set_members(chance, chance.choice(self.groups[number::WRITERS]))
            elif kind == "deletes":
                with self.oracle.changing(document_id, None):
                    expect(self.site.push("DELETE", DOCUMENTS, documentId=document_id), 202)
            else:
                self._put(chance, document_id, keep_text=kind == "permission changes")
            done[kind] += 1
        return done

    def _set_members(self, chance, group):
        members = chance.sample(PEOPLE, 3)
        body = {"identity": named(group), "members": list(map(named, members))}
        with self.oracle.changing(group, members):
            expect(self.site.push("PUT", GROUPS, body), 202)

    def _put(self, chance, document_id, keep_text):
        first, second, third = chance.sample([*PEOPLE, *self.groups], 3)
        version = Version(" ".join(chance.sample(WORDS, 4)), (first, second), (third,) * chance.randint(0, 1))
        if keep_text and (old := self.oracle.latest(document_id)):
            version = replace(version, title=old.title)
        body = record(
            document_id,
            title=version.title,
            data=f"{version.title}. " * 40,
            label=document_id,
            permissions=permitting(*version.allowed, denied=version.denied),
        )
        with self.oracle.changing(document_id, version):
            expect(self.site.push("PUT", DOCUMENTS, body), 202)

    def _read(self, number):
        chance, done = random.Random(f"reader {number}"), Counter()
        while not self.stopping.is_set():
            person, started = chance.choice(PEOPLE), time.monotonic()
            if chance.random() < 0.3:
                kind, shown = "previews", self._preview(person, chance.choice(self.ids))
            else:
                kind, shown = "searches", self._search(person, chance.choice(["", *WORDS]))
            for each in shown:
                assert self.oracle.may_see(person, each, started), f"{person} was shown {each}."
            done.update({kind: 1, "documents checked": len(shown)})
        return done

    def _preview(self, person, document_id):
        reply = expect(self.site.ask(person, "/html", uniqueId=f"docs${document_id}"), 200, 404)
        return {document_id} if reply.ok else set()

    def _search(self, person, q):
        facets = [{"field": "label", "numberOfValues": 1000}]
        found = expect(self.site.ask(person, q=q, facets=facets), 200).json()
        counted = {each["value"] for each in found["facets"][0]["values"]}
        assert len(counted) == found["totalCount"]
        return counted | {each["uri"] for each in found["results"]}


def expect(reply, *statuses):
    assert reply.status_code in statuses, reply.text
    return reply


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        done, memory = Load(site, documents=600).run(seconds)
    print(*(f"{count:,} {kind}" for kind, count in done.most_common()), sep="\n")
    print("No 5xx, nothing shown without access, and everything right at the end.")
    print("Seconds, then resident MB of the two workers and the indexer:")
    for place, sample in enumerate(memory, 1):
        print(f"{seconds * place / len(memory):6.0f}", *(f"{size:5}" for size in sample.values()))
    halfway, end = (sum(memory[place].values()) for place in (len(memory) // 2 - 1, -1))
    if end > halfway * MAX_GROWTH:
        raise SystemExit(f"Memory grew from {halfway} MB to {end} MB in the second half.")


if __name__ == "__main__":
    main()
