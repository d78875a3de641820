"""A document's page, its links, and results that stand for copies."""

import html
import re
from urllib.parse import quote

import pytest

from portal.search.pipelines.model import Filter, Pipeline
from portal.search.results.links import escaped
from portal.store.audit import Actor
from tests.support import files
from tests.support.http import PASSWORD, bearer, sign_in

ANN = "ann@example.com"
FILLER = "Staff meet weekly and write short notes for the archive. " * 30
LEAVE = f"""# Leave

[Pay](../hr/pay.md#Rates), [home](/), [site](/docs/50%25%20off/), [out](https://example.org/), [gone](../hr/gone.md)

## Annual

{FILLER}

## Blood donation

You get four hours. <script>go()</script><b id="main" onclick="go()">Ask first.</b>

## Other

{FILLER}
"""


@pytest.fixture
def site(cli, portal, tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    pages = {"docs/leave.md": LEAVE, "docs/50% off.md": "Half", "index.md": "Home", "hr/pay.md": "Salaries"}
    for name, text in (pages | {"hr/portal-permissions.toml": 'allow_users = ["boss"]'}).items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text)
    (root / "scan.pdf").write_bytes(files.pdf(["Cover"], ["Zebra crossing"]))
    portal.add_user(ANN, password=PASSWORD)
    cli("index", root, "--source", "docs", "--public")
    sign_in(portal.client, ANN)
    return root


def address(portal, q):
    return portal.search(q, user=ANN)["results"][0]["portalUri"]


def test_the_page_opens_at_the_passage_with_an_outline_and_runs_nothing(portal, site):
    page = portal.client.get(address(portal, "blood"), query_string={"q": "hours for blood"}).text
    assert '<span id="passage" tabindex="-1"></span>You get four <mark>hours</mark>' in page
    assert '<a href="#h-blooddonation"' in page and '<h2 id="h-blooddonation">' in page
    assert "go()" not in page and page.count('id="main"') == 1


def test_links_lead_on_and_tell_nothing_of_their_targets(portal, site):
    page = portal.client.get(address(portal, "blood")).text
    links = {
        text: html.unescape(href) for href, text in re.findall(r'<a href="([^"]*)" rel[^>]*>(\w+)</a>', page)
    }
    assert "Home" in portal.client.get(links["home"]).text and "Half" in portal.client.get(links["site"]).text
    assert (links["out"], links["Pay"]) == (
        "https://example.org/",
        links["gone"].replace("gone", "pay") + "#h-rates",
    )
    hidden, missing = (portal.client.get(links[name]) for name in ("Pay", "gone"))
    assert (hidden.status_code, missing.status_code) == (404, 404)
    assert re.sub('value="[^"]*"', "", hidden.text) == re.sub('value="[^"]*"', "", missing.text)


def test_a_stranger_signs_in_and_comes_back(portal, site):
    browser, wanted = portal.app.test_client(), address(portal, "half") + "?q=half"
    form = browser.get(wanted, follow_redirects=True).text
    fields = {
        name: html.unescape(value)
        for name, value in re.findall(r'name="(csrf_token|next)" value="([^"]*)"', form)
    }
    page = browser.post("/login", data=fields | {"email": ANN, "password": PASSWORD}, follow_redirects=True)
    assert "<mark>Half</mark>" in page.text


def test_only_a_pdf_is_shown_in_the_browser_and_at_its_page(portal, site):
    page = portal.client.get(address(portal, "zebra") + "?q=zebra").text
    link = html.unescape(re.search(r'href="([^"]*view=pdf)#page=2"', page)[1])
    assert portal.client.get(link).mimetype == "application/pdf"
    other = portal.client.get(link.replace("scan.pdf", "index.md"))
    assert other.headers["Content-Disposition"].startswith("attachment")


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_link_base_gives_each_file_its_address_without_reading_it_again(
    cli, portal, site, monkeypatch, is_kept
):
    monkeypatch.delattr("portal.ingest.folders.reading.read_file")

    def click_uri(*flags):
        if is_kept:
            cli("source", "add", "docs", site, "--public", *flags), cli("sync")
        else:
            cli("index", site, "--source", "docs", "--public", *flags)
        return portal.search("half")["results"][0]["clickUri"]

    assert click_uri("--link-base", "https://wiki.example/a") == "https://wiki.example/a/docs/50%25%20off.md"
    assert (
        click_uri("--link-base", "https://wiki.example/{stem}/") == "https://wiki.example/docs/50%25%20off/"
    )
    assert "/download" in click_uri()
    assert (
        "http or https"
        in cli("index", site, "--source", "x", "--link-base", "javascript:go()", status=1).stderr
    )


def test_a_file_on_a_share_shows_its_path(portal, site):
    portal.add_document("Plan", "Giraffe", documentId="smb://nas:445/docs/Q1%20plan.docx")
    assert r"\\nas\docs\Q1 plan.docx" in portal.client.get(address(portal, "giraffe")).text


def test_copies_become_one_result_that_lists_those_the_viewer_may_see(portal):
    for numbers in (range(30), range(30, 60)):
        portal.add_documents(
            {"documentId": f"{n:02}", "title": "Copy", "data": FILLER, "public": n % 5 > 0} for n in numbers
        )
    portal.add_document("Ticket 1", "Staff only."), portal.add_document("Ticket 2", "Staff only.")

    def search(q, **more):
        return portal.search(q, enableDuplicateFiltering=True, forgiving=True, **more)

    for reply in (search("staff"), search("staff ticket")):
        [folded] = [each for each in reply["results"] if each["childResults"]]
        assert (reply["totalCountFiltered"], len(reply["results"]), folded["uri"]) == (3, 3, "01")
        assert folded["totalNumberOfChildResults"] == 47
        assert [each["uri"] for each in folded["childResults"][:4]] == ["02", "03", "04", "06"]
    assert search("staff", firstResult=2)["results"] == search("staff")["results"][2:]
    assert portal.search("staff")["totalCount"] == 50


@pytest.mark.parametrize("text", ["", "".join(map(chr, range(128))), "docs$file:///a%2Fb%25 c.md", "é%/😀"])
def test_an_id_is_escaped_as_the_standard_library_does(text):
    assert escaped(text) == quote(text, safe="")


def test_every_route_finds_a_document_by_the_same_rules(portal, instance, site):
    def statuses(unique_id):
        asked, token = {"uniqueId": unique_id, "searchHub": "Portal"}, bearer(portal.token_for(ANN))
        routes = ("/download", *(f"/rest/search/{name}" for name in ("document", "html", "download")))
        replies = [portal.client.get(route, query_string=asked, headers=token) for route in routes]
        return {
            each.status_code for each in (*replies, portal.client.get(f"/documents/{escaped(unique_id)}"))
        }

    folder = f"docs${site.resolve().as_uri()}"
    assert statuses(f"{folder}/docs/leave.md") == statuses(f"{folder}/docs/leave/") == {200}
    assert statuses(f"{folder}/hr/pay.md") == statuses(f"{folder}/hr/pay/") == {404}

    instance.pipelines.add(Actor("test", "test"), Pipeline("default", rules=(Filter("@filetype==pdf"),)))
    assert (statuses(f"{folder}/docs/leave.md"), statuses(f"{folder}/scan.pdf")) == ({404}, {200})
