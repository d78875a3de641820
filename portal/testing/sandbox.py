"""A real portal on a throwaway folder, with shortcuts for arranging tests."""

import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, Self

from werkzeug.serving import WSGIRequestHandler, make_server

from portal.access import identity
from portal.access.identity_links import Link
from portal.access.permissions import PUBLIC
from portal.common.validation import convert
from portal.credentials.keys.requests import KeyRequest
from portal.errors import Unavailable
from portal.ingest.records import read_record
from portal.instance import Instance
from portal.people.passwords import hash_password
from portal.settings import Settings
from portal.store.audit import Actor
from portal.web.app import build_app


class Sandbox:
    """A portal for tests. Keywords are `Settings` fields, `PORTAL_*` variables are ignored, and rate limits are off."""

    def __init__(self, folder: Path, *, org: str = "test", **settings: Any) -> None:
        self._cleanup = ExitStack()
        self._instance = self._cleanup.enter_context(
            Instance(Settings(**{"data": folder, "rate_limit": 0, **settings}))
        )
        self._instance.create_organization(org)
        self._numbers = count(1)
        self.org = org
        self.clock = self._instance.clock
        self.app = build_app(self._instance)
        self.client = self.app.test_client()

    @cached_property
    def url(self) -> str:
        """The portal's address on loopback. Asking for it starts a server."""
        server = make_server("127.0.0.1", 0, self.app, threaded=True, request_handler=_QuietHandler)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self._cleanup.callback(server.server_close)
        self._cleanup.callback(server.shutdown)
        self._instance.index_in_background()
        return f"http://127.0.0.1:{server.port}"

    def add_document(self, title: str, data: str = "", *, source: str = "docs", **more: Any) -> str:
        """Add a document and return its id. `more` takes the keys of a JSONL line. It is public by default."""
        record = {"documentId": f"test://{next(self._numbers):06}", "title": title, "data": data, **more}
        self.add_documents([record], source=source)
        return str(record["documentId"])

    def add_documents(self, records: Iterable[Mapping[str, Any]], *, source: str = "docs") -> None:
        self._instance.library.put(self.org, source, [read_record(dict(each), PUBLIC) for each in records])
        self.wait_for_index()

    def remove_document(self, document_id: str, *, source: str = "docs") -> None:
        self._instance.library.remove(self.org, source, [document_id])
        self.wait_for_index()

    def wait_for_index(self) -> None:
        """Return once everything written so far, by any route, is searchable."""
        self._instance.indexer.catch_up(self.org)
        with suppress(Unavailable):
            self._instance.encoder.catch_up(self.org)

    def add_user(
        self, email: str, *, password: str | None = None, groups: Iterable[str] = (), admin: bool = False
    ) -> None:
        """Add an account. Only signing in needs one, since a token can name any user."""
        password_hash = None if password is None else hash_password(password)
        self._instance.accounts.add(
            Actor(self.org, "test"), email, password_hash=password_hash, groups=list(groups), is_admin=admin
        )

    def add_to_group(self, group: str, *, users: Iterable[str] = (), groups: Iterable[str] = ()) -> None:
        members = (*map(identity.user, users), *map(identity.group, groups))
        self._instance.identity_links.add(
            self.org, [Link(member, identity.group(group)) for member in members]
        )

    def add_key(self, template: str | None = "AuthenticatedSearch", **body: Any) -> dict[str, Any]:
        """Create an API key from a REST body and return the reply, with `id` and `value`. None makes a custom key."""
        return self._instance.key_management.create(
            Actor(self.org, "test"), template, convert(body, KeyRequest)
        )

    def token_for(self, user: str, *, groups: Iterable[str] = (), **claims: Any) -> str:
        """Return a search token. `claims` are as in the REST call: `filter`, `searchHub`, `validFor` and so on."""
        body = {
            "userIds": [{"name": user, "provider": identity.DEFAULT_PROVIDER}],
            "userGroups": list(groups),
        }
        return str(self._post("/rest/search/token", self._key, body | claims)["token"])

    def access_token_for(self, user: str, *, scope: str = "executeQuery") -> str:
        """Return an OAuth2 access token as if the user had consented. A new user is added, with the rights needed."""
        instance, actor = self._instance, Actor(self.org, "test")
        if instance.accounts.find(self.org, user) is None:
            self.add_user(user, admin=scope != "executeQuery")
        added = instance.clients.add(actor, "Test client", grants=["password"], scopes=scope.split())
        client, account = (
            instance.clients.find(str(added["client_id"])),
            instance.accounts.get(self.org, user),
        )
        assert client is not None
        return str(
            instance.grants.issue_tokens(actor, client, account, scope, with_refresh=False)["access_token"]
        )

    def search(self, q: str = "", *, user: str | None = None, token: str | None = None, **more: Any) -> Any:
        """Search with `token`, else as `user`, else anonymously, and return the JSON reply."""
        credential = token or (self.token_for(user) if user else self._key)
        return self._post("/rest/search/v2", credential, {"q": q, **more})

    def titles(self, q: str = "", **more: Any) -> list[str]:
        return [result["title"] for result in self.search(q, **more)["results"]]

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _key(self) -> str:
        return str(self.add_key()["value"])

    def _post(self, path: str, credential: str, body: dict[str, Any]) -> Any:
        reply = self.client.post(path, json=body, headers={"Authorization": f"Bearer {credential}"})
        if reply.status_code != 200:
            raise AssertionError(f"{path} answered {reply.status_code}: {reply.text}")
        return reply.json


class _QuietHandler(WSGIRequestHandler):
    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Log nothing, because request lines may hold tokens."""
