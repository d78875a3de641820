import gc
import itertools
from types import SimpleNamespace

import pytest

from portal.engines import budget
from portal.errors import LimitExceeded
from tests.support.http import bearer


@pytest.fixture
def send(portal, monkeypatch):
    """On a clock by which each look at the budget takes a five-hundredth of it."""
    portal.add_document("Notes", "walrus\n\n" * 2000, documentId="notes", color="red")
    key, ticks = portal.add_key()["value"], itertools.count(step=budget.SECONDS / 500)
    clock = SimpleNamespace(thread_time=lambda: next(ticks), monotonic=itertools.count(step=100).__next__)
    monkeypatch.setattr(budget, "time", clock)
    return lambda path, **body: portal.client.post(f"/rest/search/v2{path}", json=body, headers=bearer(key))


def test_matching_facets_and_excerpts_share_one_budget(send, monkeypatch):
    charged = set()
    monkeypatch.setattr(budget.Budget, "check", lambda self: charged.add(self))

    assert send("", q="walrus", groupBy=[{"field": "color", "allowedValues": ["r*"]}]).json["totalCount"] == 1
    assert len(charged) == 1


def test_work_adds_up_within_a_request_but_not_across_requests(send):
    batch = [
        {
            "field": "color",
            "constantQueryOverride": " OR ".join(f"@color=={number}c{each}" for each in range(40)),
        }
        for number in range(20)
    ]

    assert all(send("/values/batch", batch=[one]).status_code == 200 for one in batch)
    assert "limit on work" in send("/values/batch", batch=batch).json["message"]


def test_collecting_the_whole_heap_is_not_charged_to_a_request(monkeypatch):
    spent = [0]
    clock = SimpleNamespace(thread_time=lambda: sum(spent), monotonic=itertools.count(step=100).__next__)
    monkeypatch.setattr(budget, "time", clock)

    class SlowToCollect:
        def __del__(self):
            spent.append(2 * budget.SECONDS)

    with budget.one_budget():
        garbage = SlowToCollect()
        garbage.itself = garbage
        del garbage
        gc.collect()
        budget.current_budget().check()
        spent.append(2 * budget.SECONDS)
        with pytest.raises(LimitExceeded):
            budget.current_budget().check()
    assert len(spent) == 3


def test_highlighting_draws_on_the_budget(send):
    assert send("/html", uniqueId="docs$notes").status_code == 200
    assert "limit on work" in send("/html", uniqueId="docs$notes", q="walrus").json["message"]


@pytest.mark.parametrize(("depth", "keeps_markup"), [(50, True), (500, False)])
def test_a_page_that_is_nested_too_deeply_is_previewed_as_text(portal, depth, keeps_markup):
    page = "<html>" + "<p>a<br></p>" * 500 + '<div title="</div>"><!-- </div> -->' * depth + "<b>walrus</b>"
    portal.add_document("Deep", page, documentId="deep", fileExtension=".html")

    reply = portal.client.get(
        "/rest/search/html?uniqueId=docs$deep", headers=bearer(portal.add_key()["value"])
    )

    assert "walrus" in reply.text
    assert ("<b>" in reply.text) == keeps_markup
