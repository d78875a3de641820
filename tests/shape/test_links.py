"""Links and pictures lead to what the viewer may see, and tell nothing of the rest."""

import io
import re

import pytest
from PIL import Image

from tests.support.http import bearer


def png():
    Image.new("RGB", (4, 4)).save(stream := io.BytesIO(), "PNG")
    return stream.getvalue()


LINKS = {
    "[a](/old/leave/)": "Leave",
    "[a](/time-off#days)": "Leave",
    "[a](/hr/leave/)": "Leave",
    "[a](hr/leave)": "Leave",
    "[a](/docs/hr/leave.html)": "Leave",
    "[[Holidays|a]]": "Leave",
    "[[hr/leave#Days|a]]": "Leave",
    "[[Notes|a]]": "Near",
    "[a](/hr/)": "People",
    "[a](../Notes/)": "Near",
    "[a](/elsewhere/)": 404,
}


def test_a_link_finds_its_target_however_the_site_names_it(write, index, ann):
    front = "permalink: /time-off/\nredirect_from: [/old/leave/]\naliases: [Holidays]"
    write("docs/hr/leave.md", f"---\ntitle: Leave\n{front}\n---\nDays")
    for name, title in (("hr/index", "People"), ("it/Notes", "Near"), ("hr/deep/Notes", "Far")):
        write(f"docs/{name}.md", f"# {title}\n\n{title} words")
    write("docs/it/start.md", "quince\n\n" + "\n\n".join(LINKS))
    index("--public")
    links = [each.attributes["href"] for each in ann.page("quince").css("a")]
    assert dict(zip(LINKS, map(ann.opens, links), strict=True)) == LINKS


def test_a_pushed_pages_links_keep_their_query_or_lead_to_its_site(portal, ann):
    links = '<a href="view?id=7">seven</a> <a href="/view?id=8">eight</a> <a href="//other.example/">other</a> quince'
    portal.add_document("Six", links, documentId="https://wiki.example/view?id=6", fileExtension=".html")
    portal.add_document("Seven", documentId="https://wiki.example/view?id=7")

    found = ann.links("quince")

    assert (ann.opens(found["seven"]), ann.opens(found["eight"])) == (
        "Seven",
        "https://wiki.example/view?id=8",
    )
    assert found["other"] is None
    for crafted in (
        "//other.example/",
        "https://other.example",
        "/\\other.example",
        "/\t/other.example",
        "////a.b",
    ):
        assert ann.get(ann.first("quince")["portalUri"], link=crafted).status_code == 404


def test_only_a_raster_picture_of_the_same_source_is_shown(write, index, ann):
    write("img/plan.png", png())
    write("img/fake.png", "<svg onload=alert(1)>")
    write(
        "a.md",
        "quince ![Plan](img/plan.png) ![[plan.png]] ![F](img/fake.png) ![Far](https://far.example/a.png)",
    )
    index("--public", status=None)

    page = ann.page("quince")

    replies = [ann.get(each.attributes["src"]) for each in page.css("img")]
    assert [each.mimetype == "image/png" for each in replies] == [True, True, False]
    assert "far.example" not in page.html and "[Picture: Far]" in page.text()


@pytest.mark.parametrize("flags", [(), ("--link-base", "https://site.example/")])
def test_a_hidden_target_is_like_a_missing_one(portal, write, index, ann, flags):
    """Each hidden file also outranks a visible one that declares the same address."""
    write(
        "a.md",
        "quince [a](/pay/) [[Salaries]] [c](hr/pay.md) [d](/both/) ![Chart](hr/chart.png) ![[chart.png]]",
    )
    write("z.md", "---\ntitle: Open\nredirect_from: /both/\n---\nOpen to all")
    token = bearer(portal.token_for("ann@example.com"))

    def everything():
        index("--public", *flags, status=None)
        page, unique_id = ann.page("quince"), ann.first("quince")["uniqueId"]
        addresses = [each.attributes.get("href") or each.attributes["src"] for each in page.css("a, img")]
        replies = [ann.get(each) for each in addresses]
        for link in ("hr/chart.png", "/pay/"):
            asked = {"uniqueId": unique_id, "link": link, "view": "picture"}
            replies.append(portal.client.get("/rest/search/download", query_string=asked, headers=token))
        shown = [
            (each.status_code, each.location, re.sub(r'value="[^"]+"', "", each.text)) for each in replies
        ]
        return page.html, ann.fetched("quince"), shown

    without_them = everything()
    write("hr/portal-permissions.toml", 'allow_groups = ["hr"]')
    write("hr/pay.md", "---\npermalink: /pay/\nredirect_from: /both/\naliases: [Salaries]\n---\nSecret")
    write("hr/chart.png", png())

    assert everything() == without_them
    portal.add_to_group("hr", users=["ann@example.com"])
    assert ann.opens(ann.links("quince")["a"]) == "pay"


def test_markup_can_neither_run_nor_load_nor_take_an_id_of_the_page(portal, ann):
    hostile = (
        '<p id="main" class="site-header" style="x">quince</p><img src="a.png" onerror="go()" alt=\'"><script>\'>'
        '<img alt="x" data-link="&quot; onload=&quot;go()"><img src="a.png&quot; onload=&quot;go().png">'
        '<img alt=\' data-link="x"\' srcset="//far.example/a 1x"><a name="passage" href="javascript:go()">a</a>'
        '<h2 id="x&quot; onclick=&quot;go()">b</h2><ol start="1&quot;x" onclick="go()"><li>c</ol>'
    )
    portal.add_document("Hostile", hostile, fileExtension=".html")

    elements = ann.page("quince").css("article *")

    allowed = {"id", "name", "alt", "src", "data-link", "loading", "class", "rel", "start", "tabindex", "dir"}
    assert {name for each in elements for name in each.attributes} <= allowed
    assert all(
        each.attributes["src"].startswith("/download?") for each in elements if "src" in each.attributes
    )
    assert all((each.attributes.get("id") or "h-").startswith("h-") for each in elements)
    assert "script" not in {each.tag for each in elements}
