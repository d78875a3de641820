"""A fault gives a clear error or a recovery, and loses nothing that was acknowledged."""

import json
import os
import random
import resource
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from itertools import islice

import pytest
import requests
from filelock import FileLock
from sqlalchemy import event, insert

from portal.store.audit import Actor
from portal.store.database import MAX_WAITING_WRITERS
from portal.store.tables import state
from tests.load.site import DOCUMENTS, PEOPLE, Site
from tests.support.http import PASSWORD, bearer, csrf_token
from tests.support.pushing import permitting, record
from tests.support.server import eventually

pytestmark = pytest.mark.embedded

ANN, BOB = PEOPLE[:2]


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        assert put(site, "first").status_code == 202
        eventually(lambda: site.seen_by(ANN))
        yield site


def put(site, document_id, reader=ANN, **more):
    return site.push("PUT", DOCUMENTS, record(document_id, permissions=permitting(reader), **more))


def sign_in(site):
    with requests.Session() as browser:
        url = f"{site.server.url}/login"
        form = {"email": ANN, "password": PASSWORD, "csrf_token": csrf_token(browser, url)}
        return browser.post(url, form, allow_redirects=False)


@contextmanager
def full_disk(processes, room):
    """The kernel fails their writes past `room` bytes of any file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    for pid in processes:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        yield
    finally:
        for pid in processes:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


def test_a_full_disk_refuses_writes_while_searches_go_on(site):
    with full_disk(site.processes("worker"), room=100_000):
        refused = put(site, "large", data=random.Random(1).randbytes(200_000).hex(" "))
        assert refused.status_code == 503
        assert "disk" in refused.json()["message"]
        assert refused.headers["Retry-After"]
        assert set(site.seen_by(ANN)) == {"first"}

    assert put(site, "later").status_code == 202
    eventually(lambda: set(site.seen_by(ANN)) == {"first", "later"})


def test_a_full_disk_delays_indexing_but_not_revocation(site):
    with full_disk(site.processes("indexer"), room=20_000):
        assert (
            put(site, "first", BOB, data=random.Random(1).randbytes(200_000).hex(" ", 4)).status_code == 202
        )
        eventually(lambda: "Indexing will be tried again" in site.server.log.read_text())
        assert site.seen_by(ANN) == {}

    eventually(lambda: site.seen_by(BOB))
    assert site.seen_by(ANN) == {}


def test_writers_that_wait_for_a_locked_database_leave_room_for_searches(site):
    ids = [f"waiting{number}" for number in range(24)]
    with ThreadPoolExecutor(len(ids)) as pool:
        with closing(sqlite3.connect(site.server.data / "portal.db", timeout=30)) as other:
            other.execute("BEGIN IMMEDIATE")
            pushes = {each: pool.submit(put, site, each) for each in ids}
            for push in islice(as_completed(pushes.values(), timeout=20), len(ids) - 2 * MAX_WAITING_WRITERS):
                assert push.result().status_code == 503
                assert "others are waiting" in push.result().text
            for _ in range(8):
                site.reconnect()
                assert set(site.seen_by(ANN)) == {"first"}
            signing_in = pool.submit(sign_in, site)
            with suppress(TimeoutError):
                signing_in.result(timeout=0.5)
        kept = {each for each, push in pushes.items() if push.result().status_code == 202}

    assert kept
    assert signing_in.result().status_code in (302, 503)
    assert sign_in(site).status_code == 302
    eventually(lambda: set(site.seen_by(ANN)) == {"first", *kept})


@pytest.mark.parametrize("role", ["worker", "indexer"])
def test_a_killed_process_is_replaced_and_nothing_is_lost(site, role):
    before, kept = site.processes(role), {"first"}
    for number in range(20):
        if number == 10:
            os.kill(min(before), signal.SIGKILL)
        with suppress(requests.ConnectionError):
            assert put(site, f"pushed{number}").status_code == 202
            kept.add(f"pushed{number}")

    eventually(lambda: site.processes(role).keys() - before.keys())
    site.reconnect()
    assert len(kept) > 11
    eventually(lambda: kept <= set(site.seen_by(ANN)))


def test_a_request_under_way_is_finished_before_the_server_stops(site):
    body = json.dumps(record("last")).encode()
    with closing(HTTPConnection("127.0.0.1", site.server.port, timeout=30)) as connection:
        connection.putrequest("PUT", f"/push/v1/organizations/test/{DOCUMENTS}")
        for header in (bearer(site.key) | {"Content-Length": len(body), "Expect": "100-continue"}).items():
            connection.putheader(*header)
        connection.endheaders()
        assert b" 100 " in connection.sock.recv(100, socket.MSG_PEEK)
        workers = site.processes("worker")
        site.server.process.terminate()
        eventually(lambda: len(site.processes("worker")) < len(workers))
        connection.send(body)
        assert connection.getresponse().status == 202

    assert site.server.process.wait(30) == 0


def test_a_worker_that_is_still_starting_stops_when_asked(site):
    # A new worker waits for this lock, so the request to stop surely finds it starting.
    with FileLock(site.server.data / "migration.lock"):
        before = site.processes("worker")
        os.kill(min(before), signal.SIGKILL)
        (starting,) = eventually(lambda: site.processes("worker").keys() - before.keys())
        os.kill(starting, signal.SIGTERM)
        eventually(lambda: starting not in site.processes("worker"))


def test_log_entries_outlast_a_database_that_takes_no_writes(instance):
    def refuse_writes(connection, *_):
        connection.execute(f"PRAGMA query_only = {is_full}")

    is_full = True
    event.listen(instance.database._backend.engine, "checkout", refuse_writes)
    instance.audit.record_soon(Actor("test", ANN), "noted")
    assert instance.audit.latest("test", containing="noted") == []

    is_full = False
    eventually(lambda: len(instance.audit.latest("test", containing="noted")) == 1)


def test_a_log_entry_that_the_database_refuses_takes_no_others_with_it(instance):
    instance.audit.record_soon(Actor("test", ANN), "noted")
    instance.log_buffer.append(insert(state), {"version": None})
    instance.audit.record_soon(Actor("test", BOB), "noted")

    assert len(instance.audit.latest("test", containing="noted")) == 2
