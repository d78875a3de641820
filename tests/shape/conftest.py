import pytest
from selectolax.lexbor import LexborHTMLParser

from tests.support.assistant import call
from tests.support.http import PASSWORD, sign_in

ANN = "ann@example.com"


class Reader:
    """Ann, who searches, opens pages and has an assistant."""

    def __init__(self, portal):
        self._portal = portal
        portal.add_user(ANN, password=PASSWORD)
        sign_in(portal.client, ANN)
        self._token = portal.access_token_for(ANN)

    def results(self, q, **more):
        found = self._portal.search(q, user=ANN, forgiving=True, enableDuplicateFiltering=True, **more)
        return [each for each in found["results"] if not each["isPartialMatch"]]

    def first(self, q):
        return self.results(q)[0]

    def get(self, address, **query):
        return self._portal.client.get(address, query_string=query or None)

    def page(self, q):
        reply = self.get(self.first(q)["portalUri"], q=q)
        assert reply.status_code == 200
        return LexborHTMLParser(reply.text).css_first("article")

    def links(self, q):
        return {link.text(): link.attributes.get("href") for link in self.page(q).css("a")}

    def opens(self, address):
        """The title of the page at this address, the address that it redirects to, or its status."""
        reply = self.get(address)
        if reply.status_code == 200:
            return LexborHTMLParser(reply.text).css_first("h1").text()
        return reply.location or reply.status_code

    def tool(self, name, **arguments):
        return call(self._portal, self._token, name, **arguments)["structuredContent"]

    def fetched(self, q):
        return self.tool("fetch", id=self.first(q)["uniqueId"])["text"]


@pytest.fixture
def ann(portal):
    return Reader(portal)
