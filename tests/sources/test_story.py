import pytest

from tests.sources.kinds import KINDS
from tests.support.story import tell


@pytest.mark.parametrize("name", KINDS)
def test_a_source_follows_its_place_through_changes_outages_and_a_kill(name, start, portal, cli, instance):
    tell(start(name), portal, cli, instance.settings.data)
