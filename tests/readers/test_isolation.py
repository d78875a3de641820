import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from portal.errors import InvalidInput
from portal.readers.processes.pool import Limits, Readers

SLOW = b"*a* [b](c)\n\n" * 2_000_000


@pytest.fixture
def start():
    started = []

    def start(**limits):
        started.append(Readers(Limits(**limits)))
        assert started[-1].read("txt", b"first").content.text == "first"
        return started[-1], started[-1]._idle[0]._process

    yield start
    for readers in started:
        readers.close()


def test_a_process_is_used_again_even_after_a_bad_file(start):
    readers, process = start()
    with pytest.raises(InvalidInput):
        readers.read("pdf", b"nonsense")
    assert [reader._process for reader in readers._idle] == [process]
    assert process.poll() is None


def test_a_hang_costs_one_file(start):
    readers, _ = start(seconds=0.5)
    with pytest.raises(InvalidInput, match=r"over 0\.5 seconds"):
        readers.read("md", SLOW)
    assert readers.read("txt", b"next").content.text == "next"


def test_a_crash_costs_one_file(start):
    readers, process = start()
    threading.Timer(0.3, os.kill, (process.pid, signal.SIGSEGV)).start()
    with pytest.raises(InvalidInput, match="crashed"):
        readers.read("md", SLOW)
    assert readers.read("txt", b"next").content.text == "next"


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux limits memory.")
@pytest.mark.parametrize(("kind", "piece"), [("csv", b"ab,"), ("html", b"<p>a")])
def test_running_out_of_memory_costs_one_file(start, kind, piece):
    readers, _ = start(memory=400 * 2**20)
    with pytest.raises(InvalidInput, match="memory"):
        readers.read(kind, piece * 10_000_000)
    assert readers.read("txt", b"next").content.text == "next"


def test_an_idle_process_leaves_and_is_replaced(start):
    readers, process = start(idle_seconds=0.3)
    process.wait(30)
    assert readers.read("txt", b"next").content.text == "next"


def test_threads_get_their_own_answers(start):
    readers, _ = start()
    texts = [f"file {number}" for number in range(100)]
    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(lambda text: readers.read("txt", text.encode()).content.text, texts)) == texts


def test_a_busy_process_leaves_with_its_parent():
    script = """
from portal.readers.processes.pool import _shared
_shared.read("txt", b"first")
print(_shared._idle[0]._process.pid, flush=True)
_shared.read("md", b"*a* [b](c)\\n\\n" * 2_000_000)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        time.sleep(0.5)
        parent.kill()

    def is_running():
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(child)], capture_output=True).stdout.strip()
        return state and not state.startswith(b"Z")

    deadline = time.monotonic() + 20
    while is_running() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not is_running()
