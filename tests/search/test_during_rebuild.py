import pytest

from portal.engines.protocol import IndexDamaged
from portal.errors import Unavailable


@pytest.mark.parametrize("error", [IndexDamaged(), Unavailable("All shards failed.")])
def test_a_search_whose_index_is_replaced_under_it_is_answered_by_the_new_one(
    portal, instance, monkeypatch, error
):
    portal.add_document("Phoenix")

    def overtaken(*_):
        patch.undo()
        instance.indexer.rebuild("test")
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(type(instance.engine), "search", overtaken)
        assert portal.titles("phoenix") == ["Phoenix"]
