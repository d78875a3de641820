import re

import pytest


def bar_lists(text):
    lists = re.findall(r'<ol class="bar-list.*?</ol>', text, re.DOTALL)
    return [re.findall(r"<bdi>(.*?)</bdi> <span>(\d+)", each) for each in lists]


def test_searches_are_charted_and_listed_by_hub(portal, admin):
    portal.add_document("Travel policy")
    for _ in range(3):
        portal.search("travel", searchHub="help")
    portal.search("yeti", searchHub="shop")

    text = admin.text("/analytics")
    assert bar_lists(text) == [[("travel", "3"), ("yeti", "1")], [("yeti", "1")]]
    assert re.findall(r'<rect [^>]*y="([\d.]+)%" height="([\d.]+)%"', text) == [
        ("0.000", "75.000"),
        ("75.000", "25.000"),
    ]
    assert "<td>4</td><td>1</td><td>0</td>" in text
    assert "style=" not in text
    assert "PORTAL_ANALYTICS" not in text
    assert bar_lists(admin.text("/analytics", hub="help")) == [[("travel", "3")]]


def test_the_period_decides_what_is_counted(portal, visitor):
    portal.search("yeti")
    portal.clock.advance(days=8)
    admin = visitor("root@example.com", admin=True)
    assert "yeti" in admin.text("/analytics", days=30)
    assert "No searches in the last 7 days" in admin.text("/analytics", days=7)
    assert admin.get("/analytics", days=10**9).status_code == 400


def test_queries_and_hubs_stay_text(portal, admin):
    markup = '"><script>x</script>'
    portal.search(markup, searchHub=markup, enableQuerySyntax=False)
    assert bar_lists(admin.text("/analytics", hub=markup))[0] == [(markup, "1")]
    assert "<script>x" not in admin.get("/analytics", hub=markup).text


def test_another_organization_sees_none_of_it(portal, instance, visitor):
    portal.search("yeti", searchHub="yeti")
    instance.create_organization("other")
    assert "yeti" not in visitor("eve@example.org", admin=True, org="other").text("/analytics")


@pytest.mark.parametrize("portal_settings", [{"analytics": False}])
def test_the_page_says_when_recording_is_off(portal, admin):
    portal.search("yeti")
    text = admin.text("/analytics")
    assert "<code>PORTAL_ANALYTICS</code> is off" in text
    assert "No searches" in text
