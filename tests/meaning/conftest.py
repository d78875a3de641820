import os
from pathlib import Path

import pytest

from portal.meaning.models import DEFAULT, Models

os.environ["ORT_DISABLE_TELEMETRY"] = "1"


@pytest.fixture(scope="session")
def model_folder():
    """The real model, downloaded once for each machine."""
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "portal-tests", "models")
    return cache / Models(cache).install(DEFAULT, lambda *_: None)[0]


@pytest.fixture
def enable(cli, model_folder):
    return lambda *more: cli("meaning", "enable", "--model", model_folder, *more)
