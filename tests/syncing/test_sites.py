"""A site as a kept source, against a small server whose replies each test chooses."""

import gzip
import time
from contextlib import ExitStack
from itertools import count

import pytest
from werkzeug import Request, Response
from werkzeug.utils import redirect

from portal.ingest.places.site import client
from tests.support import files
from tests.support.http import served

FORM = "<title>Sign in</title><form><label>Password <input type=password></label></form>"


def page(title, *links, head=""):
    anchors = "".join(f'<a href="{each}">link</a>' for each in links)
    return f"<head><title>{title}</title>{head}</head><p>Words about {title}.</p>{anchors}"


class Site:
    """A reply is HTML, a status, a response, or a function of the request."""

    def __init__(self, stack):
        self.replies, self.requests, self.default = {}, [], 404
        self.url = f"http://127.0.0.1:{stack.enter_context(served(self._answer))}"

    @Request.application
    def _answer(self, request):
        reply = self.replies.get(
            request.full_path.removesuffix("?"), self.replies.get(request.path, self.default)
        )
        if callable(reply) and not isinstance(reply, Response):
            reply = reply(request)
        if isinstance(reply, str):
            (reply := Response(reply, mimetype="text/html")).add_etag()
            reply.make_conditional(request)
        reply = Response(status=reply) if isinstance(reply, int) else reply
        self.requests.append((request, reply.status_code))
        return reply

    @property
    def paths(self):
        return [request.path for request, _ in self.requests]


@pytest.fixture
def new_site():
    with ExitStack() as stack:
        yield lambda: Site(stack)


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture
def crawl(cli, site, portal):
    def crawl(*flags, path="/docs/", status=0, stdin=None):
        cli("source", "add", "site", site.url + path, "--public", *flags, stdin=stdin)
        crawl.said = cli("sync", status=status).output
        return sorted(portal.titles(numberOfResults=1000))

    return crawl


def test_links_sitemaps_and_documents_are_followed_within_the_address(site, crawl, portal):
    home = page(
        "Home",
        *["a#top", "index.html", "get?f=1", "private", "../out", "%2e%2e/out", "/docs2", "hub", "a.exe"],
    )
    sitemap = f"<urlset><url><loc>{site.url}/docs/unlinked?a=1&amp;b=2</loc></url></urlset>"
    site.replies = {
        "/robots.txt": Response(f"User-agent: *\nDisallow: /docs/private\nSitemap: {site.url}/maps.xml"),
        "/maps.xml": Response(
            f"<sitemapindex><sitemap><loc>{site.url}/map.gz</loc></sitemap></sitemapindex>"
        ),
        "/map.gz": Response(gzip.compress(sitemap.encode())),
        "/docs/": home,
        "/docs/index.html": home,
        "/docs/a": page("A", "print", ".hidden", "logout")
        + '<a rel="noopener nofollow" href="edit">edit</a>',
        "/docs/print": page("Print", head='<link rel=canonical href="a">'),
        "/docs/.hidden": page("Dotted", "edit", head='<meta name="ROBOTS" content="NOFOLLOW">'),
        "/docs/hub": page("Hub", "latin", head='<meta name=robots content="noindex, follow">'),
        "/docs/latin": Response(
            page("Привет").encode("cp1251"), content_type="text/html; charset=windows-1251"
        ),
        "/docs/get": Response(files.pdf(["#Report", "A quince."]), mimetype="application/pdf"),
        "/docs/a.exe": Response(b"MZ", mimetype="application/octet-stream"),
        "/docs/unlinked?a=1&b=2": page("Unlinked"),
    }

    assert crawl() == ["A", "Dotted", "Home", "Report", "Unlinked", "Привет"]

    assert not {"/out", "/docs2", "/docs/private", "/docs/edit", "/docs/logout"} & set(site.paths)
    [report] = portal.search("quince")["results"]
    assert report["clickUri"] == f"{site.url}/docs/get?f=1"
    token = {"Authorization": f"Bearer {portal.token_for('ann@example.com')}"}
    assert portal.client.get(report["downloadUri"], headers=token).data.startswith(b"%PDF")
    site.replies["/docs/.hidden"] = 404
    assert "Dotted" not in crawl() and "Home" in crawl("--exclude", "a") and "A" not in portal.titles()
    assert crawl("--include", "lat*") == ["Привет"]


def test_an_unchanged_site_sends_no_page_again(site, crawl):
    site.replies = {"/docs/": page("Home", "a"), "/docs/a": page("A", "b"), "/docs/b": page("B")}
    crawl()
    assert site.paths.count("/docs/a") == 1
    site.requests.clear()
    assert crawl() == ["A", "B", "Home"] and "3 unchanged" in crawl.said
    assert {status for _, status in site.requests} == {304, 404}


@pytest.mark.parametrize(
    ("reply", "stays"),
    [*((each, False) for each in (401, 403, 404, 410, FORM)), (500, True), (503, True), (429, True)],
)
def test_a_refused_page_is_removed_and_a_failing_one_stays(site, crawl, reply, stays, monkeypatch):
    monkeypatch.setattr(client, "_TRIES", 1)
    site.replies = {"/docs/": page("Home", "a"), "/docs/a": page("A", "b"), "/docs/b": page("B")}
    crawl()
    site.replies["/docs/a"] = reply
    assert crawl(status=int(stays)) == ["A"] * stays + ["B", "Home"]


@pytest.mark.parametrize(
    "instead",
    [
        FORM,
        FORM + "<p>Legal notice. " * 100,
        403,
        redirect("/docs/login"),
        redirect("/login"),
        page("Loading"),
        lambda asked: FORM + f"<p>Sign in to see {asked.path}. " * 100,
    ],
    ids=range(7),
)
def test_an_expired_cookie_fails_the_sync_and_replaces_nothing(site, crawl, cli, portal, instead):
    site.replies = {"/docs/": page("Home", "a", "b"), "/docs/a": page("A"), "/docs/b": page("B")}
    cookie = {"stdin": "Cookie: session=s3cret\n"}
    crawl("--header-stdin", **cookie)
    assert {request.cookies["session"] for request, _ in site.requests} == {"s3cret"}
    site.replies, site.default = {"/docs/login": FORM}, instead

    for _ in range(2):
        assert crawl("--header-stdin", status=1, **cookie) == ["A", "B", "Home"]
        assert "--header-stdin" in crawl.said and "s3cret" not in crawl.said
    cli("sync", "site", "--confirm")
    assert "A" not in portal.titles()


def test_narrower_flags_apply_while_the_site_is_down(site, crawl, cli, portal):
    site.replies = {"/docs/": page("Home")}
    crawl()
    site.replies, site.default = {}, 502
    cli("source", "add", "site", f"{site.url}/docs/", "--allow-user", "ann@example.com")
    assert "status 502" in cli("sync", status=1).output
    assert (portal.titles(), portal.titles(user="ann@example.com")) == ([], ["Home"])


def test_no_request_redirect_or_credential_leaves_the_host(site, new_site, crawl, monkeypatch):
    other = new_site()
    for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, other.url)
    there, here = other.url.removeprefix("http:"), site.url.removeprefix("http://")
    links = (
        f"{other.url}/docs/a",
        f"{there}/docs/b",
        f"http://{here}@{there[2:]}/docs/",
        "away",
        "based",
        "alias",
    )
    site.replies = {
        "/robots.txt": Response(f"Sitemap: {other.url}/map.xml"),
        "/sitemap.xml": Response(f"<sitemapindex><loc>{other.url}/map.xml</loc></sitemapindex>"),
        "/docs/sitemap.xml": redirect(f"{other.url}/map.xml"),
        "/docs/": page("Home", *links)
        + f'<img src="{other.url}/a.png"><iframe src="{other.url}/docs/"></iframe>',
        "/docs/away": redirect(f"{other.url}/docs/"),
        "/docs/based": page("Based", "c", head=f'<base href="{other.url}/docs/">'),
        "/docs/alias": page("Alias", head=f'<link rel=canonical href="{other.url}/docs/alias">'),
    }
    assert crawl("--username", "portal", "--password-stdin", stdin="s3cret") == ["Alias", "Based", "Home"]
    assert other.requests == [] and all(request.authorization for request, _ in site.requests)


def test_a_calendar_stops_at_the_limit_on_every_sync(site, crawl):
    site.replies = {
        "/docs/": page("Home", "month?n=0", "a"),
        "/docs/a": page("A"),
        "/docs/month": lambda request: page(
            f"Month {(n := int(request.args['n']))}", f"?n={n + 1}", f"?n={n - 1}"
        ),
    }
    first = crawl("--max-pages", "12")
    assert (len(first), first[:2]) == (12, ["A", "Home"]) and "limit of 12 pages" in crawl.said
    assert crawl("--max-pages", "12") == first
    site.replies["/docs/a"] = 403
    assert "A" not in crawl("--max-pages", "12")


@pytest.mark.parametrize("form", ["?PHPSESSID={}", ";jsessionid={}", "?visit={}"])
def test_a_session_in_the_address_makes_no_copies(site, crawl, form):
    visits = count()

    def reply(request):
        name = request.path.partition(";")[0].removeprefix("/docs/")
        return (
            page(name or "home", *(each + form.format(next(visits)) for each in "ab"))
            if len(name) < 2
            else 404
        )

    site.default = reply
    assert crawl() == crawl() == ["a", "b", "home"]


def test_endless_redirects_end(site, crawl):
    site.replies = {
        "/docs/": page("Home", "r?n=0"),
        "/docs/r": lambda asked: redirect(f"r?n={asked.args['n']}1"),
    }
    assert crawl("--max-pages", "5") == ["Home"] and len(site.requests) < 20


def test_pages_that_name_each_other_as_canonical_are_indexed_once(site, crawl):
    site.replies = {
        "/docs/": page("Home", "a/", "c"),
        "/docs/a/": page("A", head='<link rel=canonical href="../a">'),
        "/docs/a": redirect("a/"),
        "/docs/c": page("C", head='<link rel=canonical href="d">'),
        "/docs/d": page("C", head='<link rel=canonical href="c">'),
    }
    assert crawl() == ["A", "C", "Home"]


def test_retry_after_is_obeyed_within_a_sync_and_across_syncs(site, crawl):
    asked = []

    def busy_at_first(_):
        asked.append(time.monotonic())
        return page("Home") if asked[1:] else Response(status=429, headers={"Retry-After": "1"})

    site.replies = {"/docs/": busy_at_first}
    assert crawl() == ["Home"] and asked[1] - asked[0] > 0.99
    site.replies = {"/docs/": Response(status=503, headers={"Retry-After": "3600"})}
    crawl(status=1)
    site.requests.clear()
    assert crawl(status=1) == ["Home"] and "wait 60 more minutes" in crawl.said and site.requests == []


def test_a_reply_is_bounded_in_size_and_time(site, crawl, monkeypatch):
    def dripping():
        while True:
            time.sleep(0.05)
            yield "x"

    monkeypatch.setattr(client, "REPLY_SECONDS", 3)
    site.replies = {
        "/docs/": page("Home", "endless", "slow", "app"),
        "/docs/endless": lambda _: Response(iter(lambda: "x" * 100_000, ""), mimetype="text/html"),
        "/docs/slow": lambda _: Response(dripping(), mimetype="text/html"),
        "/docs/app": "<title>App</title><body><noscript>Turn it on.</noscript>Loading…<script src=a.js></script>",
    }
    assert crawl(status=1) == ["App", "Home"]
    for words in (
        "endless: It passes the limit of 10 MB",
        "slow: Its reply took more",
        "app: It has no text unless",
    ):
        assert words in crawl.said


@pytest.mark.parametrize(
    ("replies", "words"),
    [
        ({}, "status 404"),
        ({"/robots.txt": Response("User-agent: PortalBot\nDisallow: /")}, "robots.txt forbids"),
        ({"/robots.txt": 500, "/docs/": page("Home")}, "status 500"),
        ({"/docs/": redirect("/manual/")}, "/manual/. Add that address"),
        ({"/docs/": 401}, "--username"),
        (
            {"/docs/": Response("Words", mimetype="text/html", headers={"X-Robots-Tag": "noindex"})},
            "`noindex`",
        ),
    ],
)
def test_a_site_without_pages_says_why(site, crawl, replies, words):
    site.replies = replies
    assert crawl(status=1) == [] and words in crawl.said
