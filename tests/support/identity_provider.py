"""A mock OpenID Connect provider, whose replies a test can alter."""

import threading

import jwt
import oidc_provider_mock
from flask import jsonify, request
from joserfc.jwk import RSAKey
from sqlalchemy import select
from werkzeug.serving import make_server

from portal.store.tables import users

ANN = "ann@example.com"
VERIFIED = {"email": ANN, "email_verified": True}
SECRET = "a-fictional-client-secret"
CONFIGURED = {"oidc_issuer": "https://id.example.com", "oidc_client_id": "a", "oidc_client_secret": SECRET}


class MockProvider:
    """`edits` maps a path to a function that alters its JSON reply, or gives None for an outage."""

    def __init__(self):
        self.edits, self.forms = {}, {}
        app = oidc_provider_mock.app(require_nonce=True)
        app.after_request(self._edit)
        self.server = make_server("127.0.0.1", 0, app, threaded=True)
        self.url = f"http://localhost:{self.server.port}"
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()

    def _edit(self, response):
        self.forms[request.path] = request.form.to_dict()
        if request.path in self.edits:
            body = self.edits[request.path](response.json)
            response = jsonify(body)
            response.status_code = 503 if body is None else 200
        return response

    def reissue_id_token(self, key, *, without=(), **changes):
        def edit(reply):
            claims = jwt.decode(reply["id_token"], options={"verify_signature": False}) | changes
            kept = {name: value for name, value in claims.items() if name not in without}
            return reply | {"id_token": jwt.encode(kept, key.private_key, "RS256", {"kid": "test"})}

        self.edits["/oauth2/token"] = edit
        self.edits["/jwks"] = lambda _: {"keys": [KEY.as_dict(private=False)]}

    def stop(self):
        self.server.shutdown()
        self.server.server_close()


KEY = RSAKey.generate_key(2048, {"kid": "test"})


def stored_users(instance):
    with instance.database.read() as connection:
        return connection.execute(select(users)).all()


def groups_of(instance):
    return sorted(group.split("\t")[2] for group in instance.identity_links.members("test"))
