"""The benchmark's documents, viewers and queries. Everything is seeded."""

import json
import random
import re
import subprocess
from itertools import accumulate

GROUPS = [f"g{number}" for number in range(2000)]
GROUPS_PER_VIEWER = 200
EVEN_VIEWER = "even@example.com"
_ZIPF = list(accumulate(1 / rank for rank in range(1, len(GROUPS) + 1)))


def debian(cache):
    """Debian's package descriptions, fetched by apt into `cache`. The system's own lists are not touched."""
    (cache / "lists/partial").mkdir(parents=True, exist_ok=True)
    options = [f"-oDir::State::lists={cache}/lists", f"-oDir::Cache={cache}/apt", "-oAcquire::Languages=en"]
    if not list((cache / "lists").glob("*Translation-en*")):
        subprocess.run(["apt-get", "update", "-qq", *options], check=True)

    def stanzas(pattern):
        files = sorted((cache / "lists").glob(pattern))
        text = subprocess.run(
            ["/usr/lib/apt/apt-helper", "cat-file", *files], capture_output=True, check=True
        ).stdout
        for stanza in text.decode().split("\n\n"):
            yield dict(re.findall(r"^([\w-]+): ?(.*(?:\n .*)*)", stanza, re.MULTILINE))

    descriptions = {
        each.get("Description-md5"): each.get("Description-en", "") for each in stanzas("*Translation-en*")
    }
    packages = {each["Package"]: each for each in stanzas("*_Packages*") if "Package" in each}
    for name, package in packages.items():
        summary, _, body = (
            descriptions.get(package.get("Description-md5")) or package["Description"]
        ).partition("\n")
        yield {
            "documentId": name,
            "title": f"{name} - {summary}",
            "data": body.replace("\n .", "\n").replace("\n ", "\n").strip(),
            "section": package.get("Section", "none"),
            "priority": package.get("Priority", "none"),
        }


def kernel_manual(cache):
    """The reStructuredText sources in Debian's linux-doc-6.1, which average about 1,100 words."""
    folder = cache / "linux-doc"
    if not folder.exists():
        cache.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", "-qq", "linux-doc-6.1"], cwd=cache, check=True)
        subprocess.run(["dpkg-deb", "-x", max(cache.glob("linux-doc-6.1_*.deb")), folder], check=True)
    sources = folder / "usr/share/doc/linux-doc-6.1/html/_sources"
    for path in sorted(sources.rglob("*.rst.txt")):
        text, place = path.read_text(errors="replace"), path.relative_to(sources)
        heading = re.search(r"^(\w.*)\n[=*#-]{4,}$", text, re.MULTILINE)
        if heading and place.parts[0] != "translations":
            facets = {"section": place.parts[0], "priority": f"depth {len(place.parts)}"}
            yield {"documentId": str(place), "title": heading[1], "data": text, **facets}


def checked_out(commit, folder):
    folder.mkdir()
    subprocess.run(
        ["tar", "-xC", folder], input=subprocess.check_output(["git", "archive", commit]), check=True
    )
    return folder


def from_jsonl(path, facets):
    for line in filter(str.strip, path.read_text().splitlines()):
        record = json.loads(line)
        yield {
            "documentId": str(record.get("documentId") or record["id"]),
            "title": record.get("title", ""),
            "data": record.get("data") or record.get("text", ""),
            **{
                name: str(record.get(field, "none"))
                for name, field in zip(("section", "priority"), facets, strict=True)
            },
        }


def popular_groups(rng, count):
    chosen = {}
    while len(chosen) < count:
        chosen[rng.choices(GROUPS, cum_weights=_ZIPF)[0]] = None
    return list(chosen)


def write_with_permissions(records, copies, path):
    """Each copy of a document gets its own id and its own permissions."""
    rng = random.Random(1)
    with path.open("w") as file:
        for copy in range(copies):
            for record in records:
                access = {
                    "documentId": f"{record['documentId']}/{copy}",
                    "allow_groups": popular_groups(rng, rng.randint(1, 3)),
                    "deny_groups": [rng.choice(GROUPS)] if rng.random() < 0.1 else [],
                }
                file.write(json.dumps(record | access) + "\n")


def viewers(count):
    """Each is also in two of the most popular groups. One more, the last, is in evenly drawn groups alone."""
    rng = random.Random(2)
    return {
        f"viewer{number}@example.com": [
            *rng.sample(GROUPS[:10], 2),
            *rng.sample(GROUPS[10:], GROUPS_PER_VIEWER),
        ]
        for number in range(count)
    } | {EVEN_VIEWER: rng.sample(GROUPS, GROUPS_PER_VIEWER)}


class Queries:
    """Words from random titles. No query is handed out twice."""

    def __init__(self, records):
        self._rng = random.Random(3)
        self._titles = [
            words for each in records if len(words := re.findall(r"\b[a-z]{3,}\b", each["title"].lower())) > 1
        ]
        self._used = set()

    def words(self, count):
        return self._fresh(count, lambda title: " ".join(self._rng.sample(title, self._rng.randint(1, 2))))

    def keystrokes(self, count):
        """The last word is cut off after two letters or more."""
        return self._fresh(
            count, lambda title: self._typed_so_far(self._rng.sample(title, self._rng.randint(1, 2)))
        )

    def page_keystrokes(self, count):
        """A tenth have two letters swapped in a finished word."""

        def typed(title):
            first, second = self._rng.sample(title, 2)
            if self._rng.random() < 0.1:
                place = self._rng.randrange(1, len(first) - 1)
                return self._typed_so_far(
                    [first[:place] + first[place : place + 2][::-1] + first[place + 2 :], second]
                )
            return self._typed_so_far([first, second][: self._rng.randint(1, 2)])

        return self._fresh(count, typed)

    def _typed_so_far(self, words):
        return " ".join([*words[:-1], words[-1][: self._rng.randint(2, len(words[-1]))]])

    def phrases(self, count):
        def phrase(title):
            start = self._rng.randrange(len(title) - 1)
            return f'"{title[start]} {title[start + 1]}"'

        return self._fresh(count, phrase)

    def _fresh(self, count, make):
        found = []
        for _ in range(count * 1000):
            if (query := make(self._rng.choice(self._titles))) not in self._used:
                self._used.add(query)
                found.append(query)
            if len(found) == count:
                return found
        raise SystemExit("The corpus has too few titles to give this many different queries.")
