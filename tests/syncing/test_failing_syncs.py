"""A change that was noticed stays pending until it is applied, and the console says when access may be stale."""

import errno
import html
import random
import re
import sqlite3
import threading
from contextlib import closing
from itertools import count, pairwise
from types import SimpleNamespace

import pytest

from portal.common.clock import from_millis
from portal.errors import Unavailable
from portal.ingest.folders.local import LocalTree
from portal.store.database import Database
from portal.syncing import schedule as scheduling
from portal.web.admin import PAGES
from tests.support.http import PASSWORD, sign_in
from tests.support.server import eventually

ANN = "ann@example.com"
RULES = "portal-permissions.toml"


@pytest.fixture
def folder(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    (folder / "a.txt").write_text("words")
    cli("source", "add", "docs", folder, "--public", "--every", "1d")
    cli("sync")
    return folder


@pytest.fixture
def console(portal):
    portal.add_user(ANN, password=PASSWORD, admin=True)
    sign_in(portal.client, ANN)
    return lambda path: html.unescape(re.sub("<[^>]+>", "", portal.client.get(path).text))


@pytest.fixture
def schedule(instance, monkeypatch):
    """The test says when the folder has changed, and runs the schedule one round at a time."""
    changed = threading.Event()
    monkeypatch.setattr(scheduling, "FolderEvents", lambda *_: SimpleNamespace(changed=changed))
    own = scheduling.Schedule(instance.syncer, instance.clock)

    def one_round():
        answers = iter([False])
        own.run(SimpleNamespace(wait=lambda _: next(answers, True)))
        for thread in own._threads.values():
            thread.join()

    return SimpleNamespace(changed=changed, one_round=one_round)


def test_a_restriction_arrives_whichever_step_of_its_sync_fails(
    instance, portal, folder, schedule, monkeypatch
):
    chance, plan = random.Random(1), SimpleNamespace(steps_left=None)
    faults = [
        Unavailable("The database is locked."),
        OSError(errno.ENOSPC, "No space"),
        RuntimeError("A bug"),
    ]

    def failing_once(original):
        def step(*arguments, **options):
            if plan.steps_left is not None:
                plan.steps_left -= 1
                if plan.steps_left == -1:
                    raise chance.choice(faults)
            return original(*arguments, **options)

        return step

    steps = {
        Database: ("read", "write", "exclusive", "version"),
        LocalTree: ("entries", "chunks", "rules"),
        type(instance.engine): ("apply", "revision"),
    }
    for owner, names in steps.items():
        for name in names:
            monkeypatch.setattr(owner, name, failing_once(getattr(owner, name)))

    for failing_step in count():
        # Each round takes the folder away from the last round's reader.
        (folder / RULES).write_text(f'allow_users = ["reader{failing_step}@example.com"]')
        plan.steps_left = failing_step
        schedule.changed.set()
        schedule.one_round()
        has_failed, plan.steps_left = plan.steps_left < 0, None
        instance.clock.advance(seconds=11)
        schedule.one_round()

        assert portal.titles(user=f"reader{failing_step - 1}@example.com") == [], failing_step
        if not has_failed:
            break
    assert failing_step > 30
    assert portal.titles(user=f"reader{failing_step}@example.com") == ["a"]


@pytest.mark.embedded
def test_a_change_shows_as_waiting_while_the_database_is_locked(instance, portal, folder, schedule, console):
    (folder / RULES).write_text('allow_groups = ["hr"]')
    schedule.changed.set()
    [database] = instance.settings.data.glob("*.db")
    with closing(sqlite3.connect(database, isolation_level=None)) as other_writer:
        other_writer.execute("BEGIN IMMEDIATE")
        (waiting := threading.Thread(target=schedule.one_round)).start()
        eventually(lambda: "Waiting" in console("/admin/syncs"), 10)
        instance.clock.advance(seconds=20)
        assert "The source docs has been waiting for its sync since" in console("/admin/users")
    waiting.join()

    assert portal.titles() == []
    assert "In step" in console("/admin/syncs") and "has been" not in console("/admin/users")


def test_every_console_page_says_since_when_a_sync_has_been_failing(instance, portal, folder, console):
    sync, urls = instance.syncs.get("test", "source", "docs"), portal.app.url_map.bind("")
    pages = [urls.build(f"admin.{page.name}.index") for _, page in PAGES]
    (folder / "a.txt").unlink()
    failed_at = []
    for _ in range(2):
        with pytest.raises(Unavailable):
            instance.syncer.sync(sync)
        failed_at.append(instance.syncs.state(sync).finished_at)
        instance.clock.advance(hours=1)
    said = f"The source docs has been failing to sync since {from_millis(failed_at[0]):%Y-%m-%d %H:%M}"

    assert [page for page in pages if said not in console(page)] == []

    (folder / "a.txt").write_text("words")
    instance.syncer.sync(sync)
    assert "has been" not in console(pages[0])


def test_the_pause_after_a_failure_grows_up_to_ten_minutes(cli, instance, schedule):
    cli("source", "add", "nas", "smb://127.0.0.1:1/docs", "--username", "u", "--password-stdin", stdin="word")
    sync, tried_at = instance.syncs.get("test", "source", "nas"), set()
    for _ in range(60):
        schedule.one_round()
        tried_at.add(instance.syncs.state(sync).started_at)
        instance.clock.advance(seconds=61)
    times = sorted(tried_at)
    minutes = [(later - earlier) // 60_000 for earlier, later in pairwise(times)]
    assert (minutes[0], minutes[-1], minutes) == (1, 10, sorted(minutes))
