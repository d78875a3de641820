from contextlib import ExitStack

import pytest

from tests.sources.kinds import KINDS


@pytest.fixture
def start(tmp_path_factory, monkeypatch):
    """Starts a kind of place, with any server that it needs."""
    with ExitStack() as stack:
        yield lambda name: KINDS[name](tmp_path_factory.mktemp("place"), stack, monkeypatch)
