"""Measures each kind of kept source: python -m tests.bench.sources [ITEMS [KIND...] | --site FOLDER]

Each kind is synced with ITEMS items and with ten times as many. `--site` instead compares a crawl of a folder of
pages, served by nginx, with indexing that folder.
"""

import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.bench.folders import PORTAL, index, init, measure
from tests.sources.kinds import KINDS
from tests.sources.servers import serving
from tests.support.server import environment, free_port


def add(data, place, *flags, stdin=None):
    init(data)
    command = [*PORTAL, "source", "add", "bench", *map(str, (place, *flags))]
    subprocess.run(command, env=environment(data), input=stdin, text=True, check=True, capture_output=True)


def compare_crawl(pages, folder):
    port = free_port()
    temporary = "".join(
        f"{each}_temp_path {folder};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; error_log /dev/null; events {{}} "
        f"http {{ include /etc/nginx/mime.types; access_log off; {temporary} "
        f"server {{ listen 127.0.0.1:{port}; root {pages}; }} }}"
    )
    with serving(["/usr/sbin/nginx", "-c", folder / "nginx.conf"], port):
        for run in range(3):
            index("from disk", pages, folder / f"disk{run}")
            add(data := folder / f"site{run}", f"http://127.0.0.1:{port}/", "--public")
            measure("crawled", data, "sync")
        measure("unchanged", data, "sync")


def measure_kind(name, items, folder):
    with ExitStack() as stack:
        (folder / "place").mkdir(parents=True)
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        # Otherwise rclone's server would list the whole folder for each request.
        patch.setattr("tests.sources.servers.LISTINGS_LAST", "1h")
        kind = KINDS[name](folder / "place", stack, patch)
        for number in range(items):
            kind.put(f"n{number}", f"word{number}")
        kind.publish()
        add(folder / "data", kind.place, *kind.flags, stdin=kind.stdin)
        for run in ("first", "unchanged"):
            measure(f"{name}, {items:,} items, {run}", folder / "data", "sync")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if "--site" in sys.argv:
            compare_crawl(Path(sys.argv[-1]).resolve(), Path(scratch))
        else:
            items = int(sys.argv[1]) if sys.argv[1:] else 100
            for name in sys.argv[2:] or KINDS:
                for count in (items, 10 * items):
                    measure_kind(name, count, Path(scratch, f"{name}{count}"))
