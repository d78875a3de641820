"""Counts, facets and scores are put together from several shards, and must come out the same."""

import pytest

from tests.promises.test_hidden_means_absent import (
    test_every_response_is_the_one_that_an_index_without_the_hidden_documents_gives,  # noqa: F401
)
from tests.promises.test_oracle import test_search_agrees_with_a_naive_oracle_through_every_change  # noqa: F401

pytestmark = pytest.mark.cluster


@pytest.fixture
def portal_settings(portal_settings):
    return portal_settings | {"opensearch_shards": 3}
