from tests.support.http import bearer


def marked(result, part):
    units = result[part].encode("utf-16-le")
    spans = [(2 * each["offset"], 2 * each["length"]) for each in result[f"{part}Highlights"]]
    return [units[start : start + length].decode("utf-16-le") for start, length in spans]


def preview(portal, document_id, q=""):
    body = {"uniqueId": f"docs${document_id}", "q": q}
    return portal.client.post("/rest/search/v2/html", json=body, headers=bearer(portal.token_for("ann")))


def test_highlights_count_utf16_units_and_mark_only_what_was_asked_for(portal):
    portal.add_document("😀 Cafés", "𝒳 😀 The café has red tea, red wine and 搜索.")
    (result,) = portal.search('cafe "red wine" 搜索 -beer')["results"]
    assert marked(result, "title") == ["Cafés"]
    assert marked(result, "excerpt") == ["café", "red wine", "搜索"]


def test_a_word_inside_a_longer_one_does_not_choose_the_passage(portal):
    filler = "Nothing else is said here. " * 60
    text = f"Harbour support, support and more support. {filler} The harbour has one port. {filler}"
    portal.add_document("Coast", text)
    (result,) = portal.search("harbour port")["results"]
    assert "The harbour has one port." in result["excerpt"]


def test_a_document_whose_title_has_every_word_is_shown_by_its_opening(portal):
    filler = "Nothing else is said here. " * 60
    text = (
        f"Harbour dues are paid monthly. {filler} Harbour dues, harbour dues and late harbour dues. {filler}"
    )
    portal.add_document("Harbour dues", text)
    portal.add_document("Coast", text)
    excerpts = {each["title"]: each["excerpt"] for each in portal.search("harbour dues")["results"]}
    assert "paid monthly" in excerpts["Harbour dues"]
    assert "late harbour dues" in excerpts["Coast"]


def test_the_excerpt_of_a_long_document_shows_where_the_words_meet(portal):
    filler = "Nothing of note happened. " * 4000
    portal.add_document("Log", f"A zebra. {filler}The zebra policies changed. {filler}")
    (result,) = portal.search("zebra policy", excerptLength=80)["results"]
    assert marked(result, "excerpt") == ["zebra", "policies"]
    assert len(result["excerpt"]) <= 82


def test_an_excerpt_finds_its_word_among_words_that_only_contain_it(portal):
    portal.add_document("Log", "The party started an article. " * 2000 + "Modern art is here.")
    assert marked(portal.search("art")["results"][0], "excerpt") == ["art"]


def test_a_preview_runs_and_loads_nothing(portal):
    page = (
        '<p onclick="go()" style="color:red">A plan &amp; more</p><script>go()</script><img src="/x">'
        '<a href="javascript:go()">link</a><a href="http://localhost/plan">plan</a><iframe src="/x"></iframe>'
    )
    text = preview(portal, portal.add_document("<i>Title", page, fileExtension="html"), "plan").text
    assert "<p>A <mark>plan</mark> &amp; more</p>" in text
    assert 'href="http://localhost/plan"' in text
    assert [bad for bad in ("go()", "<img", "<iframe", "style=", "<i>") if bad in text] == []


def test_plain_text_stays_text_in_a_preview(portal):
    assert "&lt;<mark>b</mark>&gt;" in preview(portal, portal.add_document("Note", "a <b> c"), "b").text


def test_a_hidden_document_and_a_missing_one_give_one_answer(portal):
    hidden = preview(portal, portal.add_document("Secret", allow_users=["boss"]))
    assert (hidden.status_code, hidden.text) == (404, preview(portal, "missing").text)


def test_a_link_is_never_a_script(portal):
    portal.add_document("Trap", documentId=" JavaScript:go()", clickableUri="java\tscript:go()")
    assert portal.search()["results"][0]["clickUri"] == ""
