"""The pytest plugin. Installing Portal registers it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from portal.testing.sandbox import Sandbox


@pytest.fixture
def portal_settings() -> dict[str, Any]:
    """Override this to change the settings of the `portal` fixture."""
    return {}


@pytest.fixture
def portal(tmp_path_factory: pytest.TempPathFactory, portal_settings: dict[str, Any]) -> Iterator["Sandbox"]:
    """An empty portal with one organization, shared with no other test."""
    # Imported late so that test runs which never ask for a portal do not pay for it.
    from portal.testing.sandbox import Sandbox

    with Sandbox(tmp_path_factory.mktemp("portal"), **portal_settings) as sandbox:
        yield sandbox
