"""Measures the time and memory of `portal index` on very large files, and on many small ones.

python -m tests.bench.folders [large | FILES]
"""

import io
import json
import os
import random
import subprocess
import sys
import tempfile
import time
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path
from string import ascii_lowercase

import psutil
from PIL import Image

from portal.access.permissions import PUBLIC
from portal.content.document import Document
from portal.instance import Instance
from portal.settings import Settings

PORTAL = [sys.executable, "-c", "from portal.cli import main; main()"]


def measure(label, data, *arguments):
    started, peak = time.perf_counter(), 0
    with subprocess.Popen([*PORTAL, *arguments], env=os.environ | {"PORTAL_DATA": str(data)}) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                own = psutil.Process(run.pid)
                peak = max(peak, *(each.memory_info().rss for each in (own, *own.children())))
            time.sleep(0.02)
    size = sum(each.stat().st_size for each in data.glob("index/*/*"))
    figures = f"{time.perf_counter() - started:.1f} s, largest process {peak / 1e6:.0f} MB, index {size / 1e6:.0f} MB"
    print(f"{label}: {figures}", flush=True)


def init(data):
    if not data.exists():
        subprocess.run(
            [*PORTAL, "init", "--org", "bench"], env=os.environ | {"PORTAL_DATA": str(data)}, check=True
        )


def index(label, path, data):
    init(data)
    measure(label, data, "index", path, "--source", "bench", "--public")


def bombs():
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("zeros.txt", "w") as member,
    ):
        for _ in range(1024):
            member.write(bytes(2**20))
    yield "1 GB of zeros.zip", stream.getvalue()
    yield "1,000 deep.eml", b"From: a@example.com\nContent-Type: message/rfc822\n\n" * 1000
    Image.new("1", (40_000, 40_000)).save(stream := io.BytesIO(), "PNG")
    yield "40,000 pixels square.png", stream.getvalue()


def log(seed):
    """91 MB, with a new request id on each line."""
    bits = random.Random(seed).getrandbits
    return "".join(
        f"2026-03-01 10:00:00 INFO request {uuid.UUID(int=bits(128))} done\n" for _ in range(1_213_000)
    )


def prose():
    """30 MB, of 50,000 made-up words with the frequencies of a language."""
    rng = random.Random(1)
    words = ["".join(rng.choices(ascii_lowercase, k=2 + rank.bit_length() // 2)) for rank in range(50_000)]
    return " ".join(rng.choices(words, [1 / (rank + 3) for rank in range(len(words))], k=4_600_000))


def large_files():
    """Each label, with the names and texts of its files."""
    yield "One log", [("a.log", log(0))]
    yield "Ten logs", ((f"{seed}.log", log(seed)) for seed in range(10))
    yield "The log as CSV", [("a.csv", log(0).replace(" ", ","))]
    yield "The log as a line of JSONL", [("a.jsonl", json.dumps({"documentId": "a", "data": log(0)}))]
    yield "Prose", [("a.txt", prose())]


def large(root):
    for label, texts in large_files():
        with tempfile.TemporaryDirectory(dir=root) as scratch:
            (folder := Path(scratch, "files")).mkdir()
            for name, text in texts:
                (folder / name).write_text(text)
            index(label, next(folder.glob("*.jsonl"), folder), Path(scratch, "data"))
    rebuild(root / "data")


def rebuild(data):
    """Of logs that are stored whole, as earlier releases stored them."""
    init(data)
    instance = Instance(Settings(data=data))
    for seed in range(2):
        instance.library.put("bench", "bench", [Document(str(seed), "Log", log(seed), PUBLIC)])
    instance.close()
    measure("Rebuilding two stored logs", data, "reindex")


def small(root, count):
    for number, (name, data) in enumerate([("plain.txt", b"Words"), *bombs()]):
        (folder := root / str(number)).mkdir()
        (folder / name).write_bytes(data)
        index(name, folder, root / "data")
    for number in range(count):
        (folder := root / "drive" / str(number // 5000) / str(number // 50)).mkdir(
            parents=True, exist_ok=True
        )
        (folder / f"Note {number}.{('txt', 'csv', 'log', 'html')[number % 4]}").write_text(f"Note {number}.")
    for label in ("First run", "Second run"):
        index(f"{label} over {count:,} files", root / "drive", root / "data")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:] == ["large"]:
            large(Path(scratch))
        else:
            small(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
