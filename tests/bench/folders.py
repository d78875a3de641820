"""Times `portal index` over many unchanged files, and over files that are made to exhaust a reader.

python -m tests.bench.folders [FILES]
"""

import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import psutil
from PIL import Image

PORTAL = [sys.executable, "-c", "from portal.cli import main; main()"]


def index(label, folder, data):
    command = [*PORTAL, "index", folder]
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(
        [*command, "--source", "bench", "--public"], env=os.environ | {"PORTAL_DATA": str(data)}
    ) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                own = psutil.Process(run.pid)
                peak = max(peak, *(each.memory_info().rss for each in (own, *own.children())))
            time.sleep(0.02)
    print(
        f"{label}: {time.perf_counter() - started:.1f} s, largest process {peak / 2**20:.0f} MB", flush=True
    )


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


def main(count):
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        subprocess.run(
            [*PORTAL, "init", "--org", "bench"],
            env=os.environ | {"PORTAL_DATA": str(root / "data")},
            check=True,
        )
        for number, (name, data) in enumerate([("plain.txt", b"Words"), *bombs()]):
            (folder := root / str(number)).mkdir()
            (folder / name).write_bytes(data)
            index(name, folder, root / "data")
        for number in range(count):
            (folder := root / "drive" / str(number // 5000) / str(number // 50)).mkdir(
                parents=True, exist_ok=True
            )
            (folder / f"Note {number}.{('txt', 'csv', 'log', 'html')[number % 4]}").write_text(
                f"Note {number}."
            )
        for label in ("First run", "Second run"):
            index(f"{label} over {count:,} files", root / "drive", root / "data")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
