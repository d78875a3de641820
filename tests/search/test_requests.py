import json

from tests.support.http import bearer


def test_get_form_and_json_give_one_answer_under_both_prefixes(portal):
    portal.add_documents({"documentId": f"d{size}", "title": "Café", "size": size} for size in range(3))
    headers = bearer(portal.token_for("ann"))
    body = {"q": "café", "numberOfResults": 2, "wildcards": True, "groupBy": [{"field": "@size"}]}
    form = {name: value if name == "q" else json.dumps(value) for name, value in body.items()}
    replies = [
        portal.client.open(path, headers=headers, **how).json | {"searchUid": 0, "duration": 0}
        for path in ("/rest/search", "/rest/search/v2")
        for how in (
            {"method": "POST", "json": body},
            {"method": "POST", "data": form},
            {"query_string": form},
        )
    ]
    assert (replies[0]["totalCount"], len(replies[0]["results"])) == (3, 2)
    assert replies == [replies[0]] * 6


def test_each_limit_is_reachable_and_named_when_passed(portal):
    portal.add_document("Plan")
    headers = bearer(portal.token_for("ann"))
    for build, limit, name in [
        (lambda size: {"q": "a" * size}, 10_000, "10,000"),
        (lambda size: {"aq": "a" * size}, 50_000, "50,000"),
        (lambda size: {"lq": "a" * size}, 50_000, "50,000"),
        (lambda size: {"q": "(" * size + "a" + ")" * size}, 32, "32"),
        (lambda size: {"cq": "NOT " * size + "a"}, 32, "32"),
        (lambda size: {"numberOfResults": size}, 1000, "1,000"),
        (lambda size: {"firstResult": size - 10}, 10_000, "10,000"),
        (lambda size: {"facets": [{"field": "a"}] * size}, 100, "100"),
        (lambda size: {"x": "a" * (size - len('{"x": ""}'))}, 2**20, "1 MB"),
    ]:
        within, past = (
            portal.client.post("/rest/search/v2", data=json.dumps(build(size)), headers=headers)
            for size in (limit, limit + 1)
        )
        assert within.status_code == 200, within.text
        assert past.status_code == past.json["statusCode"] == (413 if name == "1 MB" else 400)
        assert name in past.json["message"]


def test_a_bad_parameter_is_named(portal):
    headers = bearer(portal.token_for("ann"))
    for name, value in [
        ("timezone", "Mars/Olympus"),
        ("timezone", "Europe"),
        ("sortCriteria", "sideways"),
        ("sortCriteria", "fieldascending"),
        ("firstResult", -1),
        ("facets", [{}]),
    ]:
        reply = portal.client.post("/rest/search/v2", json={name: value}, headers=headers)
        assert reply.status_code == 400, value
        assert name in reply.json["message"]


def test_text_cut_inside_an_emoji_is_refused_with_that_cause(portal):
    def reply(q):
        return portal.client.post("/rest/search", json={"q": q}, headers=bearer(portal.token_for("ann")))

    assert "cut inside an emoji" in reply("party \ud83c").json["message"]
    assert reply("party 🎉").status_code == 200
