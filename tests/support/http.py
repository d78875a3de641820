"""Shortcuts for talking to the app."""

import re
import threading
from contextlib import contextmanager

from werkzeug.serving import make_server

PASSWORD = "correct horse"


def bearer(credential):
    return {"Authorization": f"Bearer {credential}"}


def csrf_token(client, path="/login"):
    return re.search(r'name="csrf_token" value="([^"]+)"', client.get(path).text)[1]


def sign_in(client, email, password=PASSWORD, *, address="127.0.0.1", **fields):
    form = {"email": email, "password": password, "csrf_token": csrf_token(client), **fields}
    return client.post("/login", data=form, environ_base={"REMOTE_ADDR": address})


def page_token(client):
    return re.search(r'"token": "([^"]+)"', client.get("/").text)[1]


def search_status(portal, credential, **body):
    return portal.client.post("/rest/search/v2", json=body, headers=bearer(credential)).status_code


@contextmanager
def served(application):
    """Serves a WSGI application on loopback, and yields its port."""
    server = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server.port
    finally:
        server.shutdown()
        server.server_close()
