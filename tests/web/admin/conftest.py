import html
import re

import pytest

from portal.store.audit import Actor
from portal.web.context import SESSION_SECRET
from tests.support.http import csrf_token


class Visitor:
    """One person's requests, with their cookie and CSRF token."""

    def __init__(self, app, secret=None):
        self.client = app.test_client()
        if secret:
            with self.client.session_transaction() as session:
                session[SESSION_SECRET] = secret
        self.csrf = csrf_token(self.client)

    def get(self, path, **query):
        return self.client.get(f"/admin{path}", query_string=query or None)

    def text(self, path, **query):
        reply = self.get(path, **query)
        assert reply.status_code == 200
        return html.unescape(reply.text)

    def post(self, path, **fields):
        return self.client.post(f"/admin{path}", data={"csrf_token": self.csrf, **fields})

    def confirm(self, question):
        """Sends the form of a confirmation page as it is."""
        action, form = re.findall(r'<form [^>]*action="([^"]+)">(.*?)</form>', question.text, re.DOTALL)[-1]
        fields = {
            name: html.unescape(value) for name, value in re.findall(r'name="(\w+)" value="([^"]*)"', form)
        }
        assert fields["confirmed"] == "yes"
        return self.client.post(html.unescape(action), data=fields)

    @staticmethod
    def secrets(reply):
        assert reply.status_code == 200
        return {
            name: html.unescape(text) for name, text in re.findall(r'<code id="([\w-]+)">([^<]+)', reply.text)
        }


@pytest.fixture
def visitor(portal, instance):
    def arrive(email=None, *, admin=False, org=portal.org):
        if email is None:
            return Visitor(portal.app)
        account = instance.accounts.add(Actor(org, "test"), email, password_hash=None, is_admin=admin)
        return Visitor(portal.app, instance.sessions.start(account))

    return arrive


@pytest.fixture
def admin(visitor):
    return visitor("root@example.com", admin=True)


@pytest.fixture
def audited(portal, instance):
    return lambda: [(each.actor, each.action, each.detail) for each in instance.audit.latest(portal.org)]
