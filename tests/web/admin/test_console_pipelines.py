import html
import re

import pytest

from portal.search.pipelines.model import Boost, Condition, Featured, Filter, Pipeline, StopWords, Thesaurus

MARKUP = '"><script>x</script>'


@pytest.fixture
def page(admin):
    return admin.post("/pipelines/new", name="default").location.removeprefix("/admin")


@pytest.fixture
def stored(portal, instance):
    return lambda: list(instance.pipelines.all(portal.org).values())


def links(admin, page, part):
    return re.findall(rf'"/admin([^"]*/{part}[^"]*\?rule=\w+)"', admin.text(page))


def test_a_pipeline_is_renamed_with_its_rules_and_deleted_after_asking(admin, page, stored, audited):
    admin.post(f"{page}/rules/stop", words="the")
    admin.post(page, name="support", search_hub="help", groups="staff\r\nagents")
    assert stored() == [Pipeline("support", Condition("help", ("staff", "agents")), (StopWords(("the",)),))]
    assert "the hub is <code>help</code>" in admin.text("/pipelines")

    question = admin.post(f"{page}/delete")
    assert stored()
    admin.confirm(question)
    assert stored() == []
    assert ("root@example.com", "pipeline removed", "support") in audited()


@pytest.mark.parametrize(
    ("kind", "form", "rule"),
    [
        ("filter", {"expression": "@a==b", "groups": "x"}, Filter("@a==b", when=Condition("", ("x",)))),
        ("thesaurus", {"mode": "expand", "terms": "a b", "into": "c"}, Thesaurus(("a b",), ("c",), "expand")),
        ("stop", {"words": "how to", "search_hub": "help"}, StopWords(("how", "to"), when=Condition("help"))),
        ("boost", {"expression": "@a==b", "points": "-2.5"}, Boost("@a==b", -2.5)),
        (
            "featured",
            {"queries": "pay", "document_ids": "a://1\nb://2"},
            Featured(("pay",), ("a://1", "b://2")),
        ),
    ],
)
def test_each_kind_of_rule_is_added_offered_for_editing_and_removed(admin, page, stored, kind, form, rule):
    assert "Add rule" in admin.text(f"{page}/rules/{kind}")
    admin.post(f"{page}/rules/{kind}", **form)
    assert stored()[0].rules == (rule,)
    editor = admin.text(links(admin, page, "rules")[0])
    assert [
        value for value in form.values() if f'"{value}"' not in editor and f">{value}<" not in editor
    ] == []

    admin.confirm(admin.post(links(admin, page, "remove-rule")[0]))
    assert stored()[0].rules == ()


def test_an_edited_filter_holds_from_the_next_search(portal, admin, page):
    portal.add_document("Handbook", source="hr")
    portal.add_document("Roadmap", source="eng")
    admin.post(f"{page}/rules/filter", expression="@source==hr")
    assert portal.titles() == ["Handbook"]
    admin.post(links(admin, page, "rules")[0], expression="@source==eng")
    assert portal.titles() == ["Roadmap"]


@pytest.mark.parametrize(
    ("path", "form", "cause"),
    [
        ("", {"name": "x" * 256}, "“Name”"),
        ("", {"search_hub": "help"}, "needs a name"),
        ("/rules/filter", {"expression": "(@a==b", "groups": MARKUP}, "The expression"),
        ("/rules/boost", {"expression": "@a==b", "points": "many"}, "“Points”"),
        ("/rules/boost", {"expression": "@a==b", "points": "nan"}, "“Points”"),
        ("/rules/thesaurus", {"mode": "alias", "terms": "alone"}, "two terms"),
        ("/rules/thesaurus", {"mode": "alias", "terms": "a\nb", "into": "lost"}, "“Other terms”"),
        ("/rules/featured", {"queries": MARKUP}, "document id"),
    ],
)
def test_a_refused_form_names_the_cause_and_keeps_the_input(admin, page, stored, path, form, cause):
    reply = admin.post(page + path, **form)
    text = html.unescape(reply.text)
    assert reply.status_code == 400
    assert cause in re.search(r'role="alert">.*?</p>', text, re.DOTALL)[0]
    assert all(value in text for value in form.values())
    assert "<script>x" not in reply.text
    assert stored() == [Pipeline("default")]


def test_a_stale_page_never_changes_another_rule(admin, page, stored):
    for word in ("one", "two"):
        admin.post(f"{page}/rules/stop", words=word)
    edit, remove = links(admin, page, "rules")[0], links(admin, page, "remove-rule")[0]
    admin.post(remove, confirmed="yes")

    assert admin.post(remove, confirmed="yes").status_code == 409
    late = admin.post(edit, words="my typing")
    assert (late.status_code, "my typing" in late.text) == (409, True)
    assert stored()[0].rules == (StopWords(("two",)),)


def test_names_and_rules_stay_text(admin, page):
    admin.post(page, name=MARKUP, search_hub=MARKUP)
    admin.post(f"{page}/rules/featured", queries=MARKUP, document_ids=MARKUP, groups=MARKUP)
    for path in ("/pipelines", page, links(admin, page, "rules")[0]):
        assert MARKUP in admin.text(path)
        assert "<script>x" not in admin.get(path).text


def test_another_organization_cannot_reach_a_pipeline(instance, visitor, page, stored):
    instance.create_organization("other")
    outsider = visitor("eve@example.org", admin=True, org="other")
    for path in ("", "/delete", "/rules/stop", "/remove-rule"):
        assert outsider.post(page + path, name="x", words="x", confirmed="yes").status_code == 404
    assert stored() == [Pipeline("default")]


def test_terms_and_groups_are_lists_and_a_comma_inside_one_survives_editing(admin, page, stored):
    admin.post(f"{page}/rules/thesaurus", mode="alias", terms='1k, "1,000"; a grand', groups="staff, agents")
    [rule] = stored()[0].rules
    assert (rule.terms, rule.when.groups) == (("1k", "1,000", "a grand"), ("staff", "agents"))
    assert '>1k\n"1,000"\na grand<' in admin.text(links(admin, page, "rules")[0])
