"""Coveo's Python push client, which has no setting for its address."""

import base64
import re
import zlib

import push_api_clientpy as coveo
import pytest
import requests

from portal.access.identity import DEFAULT_PROVIDER

ANN, BOB, CY = "ann@example.com", "bob@example.com", "cy@example.com"
PROVIDER = "Wiki users"


class LoopbackSession(requests.Session):
    def __init__(self, url):
        super().__init__()
        self.url, self.trust_env = url, False

    def request(self, method, url, **more):
        return super().request(
            method, re.sub(r"^https://(api|platform)\.cloud\.coveo\.com(?=/)", self.url, url), **more
        )

    def send(self, request, **more):
        assert request.url.startswith(f"{self.url}/"), "The client tried to reach another host."
        reply = super().send(request, **more)
        assert reply.ok, reply.text
        return reply


@pytest.fixture
def source(portal):
    key = portal.add_key("PushDocument")["value"]
    source = coveo.Source(key, portal.org)
    source.client = coveo.PlatformClient(key, portal.org, session=LoopbackSession(portal.url))
    assert source.create("Team wiki", "SECURED").json()["id"] == "team-wiki"
    return source


def document(title, *readers):
    built = coveo.DocumentBuilder(f"https://wiki.example/{title}", title).withAllowAnonymousUsers(not readers)
    for reader in readers:
        built.withAllowedPermissions(reader)
    return built


def titles(portal, user, q=""):
    portal.wait_for_index()
    return sorted(portal.titles(q, user=user))


def test_documents_and_a_batch_reach_the_right_people(portal, source):
    salaries = document("Salary plan", coveo.UserSecurityIdentityBuilder(ANN)).withData("raises")
    source.addOrUpdateDocument(
        "team-wiki", salaries.withDate("2024-01-02T03:04:05").withMetadata({"tags": ["a", "b"]})
    )
    source.addOrUpdateDocument("team-wiki", document("Old").withData("stale"))
    packed = base64.b64encode(zlib.compress(b"<p>walnut soup")).decode()
    added = [
        document("Menu").withCompressedBinaryData(packed, "ZLIB").withFileExtension(".html"),
        document("Party").withData("surprise").withDeniedPermissions(coveo.UserSecurityIdentityBuilder(BOB)),
    ]
    source.batchUpdateDocuments(
        "team-wiki", coveo.BatchUpdate(added, [coveo.BatchDelete("https://wiki.example/Old", False)])
    )

    assert titles(portal, ANN) == ["Menu", "Party", "Salary plan"]
    assert titles(portal, ANN, "@tags==b @date<2024/02/01") == ["Salary plan"]
    assert titles(portal, BOB) == titles(portal, BOB, "walnut") == ["Menu"]
    source.client.deleteDocument("team-wiki", "https://wiki.example/Salary plan", True)
    assert titles(portal, ANN) == ["Menu", "Party"]


def test_identities_give_and_take_access(portal, source):
    editors = coveo.IdentityModel({}, "editors", "GROUP")
    logins = {email: coveo.IdentityModel({}, email.split("@")[0], "USER") for email in (ANN, BOB)}
    drafts = document("Drafts", coveo.GroupSecurityIdentityBuilder("editors", PROVIDER)).withData("x")
    source.addOrUpdateDocument("team-wiki", drafts)
    source.createOrUpdateSecurityIdentity(
        PROVIDER, coveo.SecurityIdentityModel(editors, [], list(logins.values()))
    )
    for email, login in logins.items():
        alias = coveo.AliasMapping({}, email, "USER", DEFAULT_PROVIDER)
        source.createOrUpdateSecurityIdentityAlias(
            PROVIDER, coveo.SecurityIdentityAliasModel(login, [], [alias])
        )

    def readers():
        return [user for user in (ANN, BOB, CY) if titles(portal, user)]

    assert readers() == [ANN, BOB]
    container = source.client.createFileContainer().json()
    source.client.session.put(container["uploadUri"], json={"deleted": [{"identity": logins[BOB].toJSON()}]})
    source.manageSecurityIdentities(
        PROVIDER, coveo.SecurityIdentityBatchConfig(container["fileId"], portal.clock.millis())
    )
    assert readers() == [ANN]
    source.deleteSecurityIdentity(PROVIDER, coveo.SecurityIdentityDelete(editors))
    assert readers() == []
    source.createOrUpdateSecurityIdentity(PROVIDER, coveo.SecurityIdentityModel(editors, [], [logins[ANN]]))
    assert readers() == [ANN]
    source.deleteOldSecurityIdentities(
        PROVIDER, coveo.SecurityIdentityDeleteOptions(0, portal.clock.millis() + 1)
    )
    assert readers() == []
