"""No organization holds up another. The faults are put between the real indexer and the real engine."""

from threading import Event

import pytest

from portal.content.indexing import schedule as index_schedule
from portal.errors import Unavailable
from portal.ingest.records import read_record
from tests.support.server import eventually

# They come before and after the `portal` fixture's organization, by name and by age.
TROUBLED = ("aaa", "zzz")


def write(instance, org, name="one"):
    instance.library.put(org, "docs", [read_record({"documentId": name, "public": True}, None)])


def is_indexed(instance, org):
    organization = instance.organizations.get(org)
    return organization.indexed_revision == organization.revision


@pytest.fixture
def trouble(instance, monkeypatch):
    """Takes what is to happen whenever the engine is given a troubled organization's changes."""
    for org in TROUBLED:
        instance.create_organization(org)
    apply = instance.engine.apply

    def arrange(fault):
        def troubled(name, changes, revision):
            if (org := name.partition(".")[0]) in TROUBLED:
                fault(org)
            return apply(name, changes, revision)

        monkeypatch.setattr(instance.engine, "apply", troubled)

    return arrange


@pytest.mark.parametrize("error", [Unavailable("Blocked."), ValueError("A bug.")], ids=["outage", "bug"])
def test_one_that_keeps_failing_holds_up_no_other_and_recovers(
    portal, instance, trouble, monkeypatch, caplog, error
):
    monkeypatch.setattr(index_schedule, "MAX_TURNS_AT_ONCE", 1)
    monkeypatch.setattr(index_schedule, "_RETRY_SECONDS", 0)
    failed, mended = set(), Event()

    def fail(org):
        if not mended.is_set():
            failed.add(org)
            raise error

    trouble(fail)
    for org in TROUBLED:
        write(instance, org)
    instance.index_in_background()
    eventually(lambda: failed == set(TROUBLED))

    write(instance, "test")
    assert eventually(portal.titles) == ["one"]
    assert "for aaa" in caplog.text
    mended.set()
    eventually(lambda: all(is_indexed(instance, org) for org in TROUBLED))


@pytest.mark.parametrize("work", ["backlog", "rebuild"])
def test_one_with_long_work_holds_up_no_other(portal, instance, trouble, work):
    begun, may_end = [], Event()
    trouble(lambda org: (begun.append(org), may_end.wait()))
    for org in TROUBLED:
        write(instance, org)
        if work == "rebuild":
            instance.indexer.report_damage(org, instance.organizations.get(org).index_name)
    instance.index_in_background()
    try:
        eventually(lambda: sorted(begun) == list(TROUBLED))
        write(instance, "test")
        assert eventually(portal.titles) == ["one"]
        assert not any(is_indexed(instance, org) for org in TROUBLED)
    finally:
        may_end.set()
    eventually(lambda: all(is_indexed(instance, org) for org in TROUBLED))


def test_when_there_is_no_room_whoever_has_waited_longest_is_next(portal, instance, trouble, monkeypatch):
    """The troubled ones always have more to do, and each of their turns outlasts its head start."""
    monkeypatch.setattr(index_schedule, "MAX_TURNS_AT_ONCE", 1)
    monkeypatch.setattr(index_schedule, "_HEAD_START_SECONDS", 0)
    turns = []
    trouble(lambda org: (turns.append(org), write(instance, org, f"more{len(turns)}")))
    for org in (*TROUBLED, "test"):
        write(instance, org)
    instance.index_in_background()
    eventually(lambda: min(map(turns.count, TROUBLED)) >= 2)
    assert eventually(portal.titles) == ["one"]
