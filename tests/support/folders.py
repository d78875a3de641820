"""Fixtures for indexing a folder of files."""

from pathlib import Path

import pytest

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("shared").resolve()


@pytest.fixture
def write(root):
    def write(name, content="Some words."):
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def index(cli, root):
    def index(*flags, path=root, status=0):
        return cli("index", path, "--source", "docs", *flags, status=status)

    return index


@pytest.fixture
def seen(portal):
    return lambda user=None: sorted(portal.titles(user=user))
