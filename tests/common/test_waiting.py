"""Requests that wait for outside systems."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from portal.common import waiting
from portal.errors import Unavailable


def test_a_system_that_hangs_does_not_shut_out_another(monkeypatch):
    monkeypatch.setattr(waiting, "_STALLED_SECONDS", 0)
    calls, admitted = waiting.OutsideCalls(), []
    with ExitStack() as hanging:
        for system in "aaaabbbbcccc":
            try:
                hanging.enter_context(calls.waiting_for(system))
                admitted.append(system)
            except Unavailable:
                pass
    assert "".join(admitted) == "aaabbbcc"


def test_a_line_that_moves_refuses_no_one(monkeypatch):
    monkeypatch.setattr(waiting, "_STALLED_SECONDS", 60)
    calls = waiting.OutsideCalls()

    def call(number):
        with calls.waiting_for("share"):
            return number

    with ThreadPoolExecutor(waiting.MAX_WAITING_OUTSIDE) as threads:
        assert list(threads.map(call, range(100))) == list(range(100))
