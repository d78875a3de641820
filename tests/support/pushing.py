"""Talks to the Push API."""

import json

from portal.access.identity import DEFAULT_PROVIDER
from tests.support.http import bearer

EVERYONE = [{"allowAnonymous": True}]


def record(document_id, **more):
    """Public unless it says otherwise, and titled with its id."""
    return {"documentId": document_id, "title": document_id, "permissions": EVERYONE} | more


def permitting(*allowed, denied=(), provider=DEFAULT_PROVIDER):
    """A name with an @ is a user's, and any other a group's. With no one allowed, it is public."""

    def entries(names):
        return [
            {"identity": each["name"], "identityType": each["type"], "securityProvider": provider}
            for each in map(named, names)
        ]

    return [
        {
            "allowAnonymous": not allowed,
            "allowedPermissions": entries(allowed),
            "deniedPermissions": entries(denied),
        }
    ]


def named(name):
    return {"name": name, "type": "USER" if "@" in name else "GROUP"}


class Pusher:
    """Pushes to the source `docs` of the `portal` fixture, and checks each reply's status."""

    def __init__(self, portal, **key):
        self.portal = portal
        self.key = portal.add_key("PushDocument", **key)

    def send(self, method, path, body=None, status=202, **query):
        url = path if path.startswith("/") else f"/push/v1/organizations/test/{path}"
        reply = self.portal.client.open(
            url, method=method, json=body, query_string=query, headers=bearer(self.key["value"])
        )
        assert reply.status_code == status, reply.text
        return reply.json if reply.data else None

    def manage(self, method, path, body=None, status=200, **query):
        return self.send(method, f"/rest/organizations/test/{path}", body, status, **query)

    def add(self, document_id, at=None, status=202, source="docs", **more):
        body = record(document_id, **more)
        return self.send(
            "PUT", f"sources/{source}/documents", body, status, documentId=document_id, orderingId=at
        )

    def delete(self, document_id, at=None, **query):
        self.send("DELETE", "sources/docs/documents", documentId=document_id, orderingId=at, **query)

    def container(self):
        return self.send("POST", "files", status=201)

    def upload(self, content):
        container = self.container()
        data = content if isinstance(content, bytes) else json.dumps(content)
        reply = self.portal.client.put(
            container["uploadUri"], data=data, headers=container["requiredHeaders"]
        )
        assert reply.status_code == 200, reply.text
        return container["fileId"]

    def batch(self, content, at=None, status=202):
        return self.send(
            "PUT", "sources/docs/documents/batch", None, status, fileId=self.upload(content), orderingId=at
        )

    def titles(self, q="", **more):
        self.portal.wait_for_index()
        return sorted(self.portal.titles(q, numberOfResults=100, **more))
