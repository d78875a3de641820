"""What a sync decides, given what it found and what is stored."""

from types import SimpleNamespace

import pytest

from portal.access.permissions import PUBLIC, single_set
from portal.ingest.files import FileOptions
from portal.ingest.folders.plan import plan_sync
from portal.ingest.folders.stamps import Outcome, Stamp, edition_for
from portal.ingest.folders.survey import HIDDEN, Access, File
from portal.ingest.folders.tree import Rules, Status

OPEN, CLOSED = Access(PUBLIC), Access(single_set(allow_groups=["hr"]))
TREE = SimpleNamespace(link="", uri=str)


def file(path="/a.txt", access=OPEN, size=1, has_own_acl=False):
    return File(TREE, path, "", Status(0, size, 0, 0, 7), Rules(() if has_own_acl else None, ""), access)


def decided(before, now, hidden=(), **options):
    stored = {each.id: Stamp.of(each, Outcome(edition=edition_for(each))) for each in before}
    plan = plan_sync({each.id: each for each in now}, set(hidden), stored, FileOptions(**options))
    access = {each: change[0] for each, change in plan.to_restamp.items()}
    parts = {"remove": plan.to_remove, "access": access, "read": plan.to_read, "keep": plan.to_keep}
    return {name: part for name, part in parts.items() if part}


CASES = {
    "new": ([], [file()], {"read": {"/a.txt": None}}),
    "unchanged": ([file()], [file()], {"keep": ["/a.txt"]}),
    "edited": ([file()], [file(size=2)], {"read": {"/a.txt": None}}),
    "deleted": ([file()], [], {"remove": ["/a.txt"]}),
    "restricted": ([file()], [file(access=CLOSED)], {"access": {"/a.txt": CLOSED}, "keep": ["/a.txt"]}),
    "edited and restricted": (
        [file()],
        [file(access=CLOSED, size=2)],
        {"access": {"/a.txt": CLOSED}, "read": {"/a.txt": None}},
    ),
    "edited and opened by its own ACL": (
        [file(access=CLOSED, has_own_acl=True)],
        [file(size=2, has_own_acl=True)],
        {"access": {"/a.txt": HIDDEN}, "read": {"/a.txt": None}},
    ),
    "moved": ([file()], [file("/b.txt")], {"access": {"/a.txt": HIDDEN}, "read": {"/b.txt": "/a.txt"}}),
    "given another extension": ([file()], [file("/a.csv")], {"remove": ["/a.txt"], "read": {"/a.csv": None}}),
    "copied": ([file()], [file(), file("/b.txt")], {"keep": ["/a.txt"], "read": {"/b.txt": None}}),
}


@pytest.mark.parametrize("case", CASES)
def test_what_becomes_of_a_file(case):
    before, now, expected = CASES[case]
    assert decided(before, now) == expected


def test_what_is_out_of_sight_is_hidden_and_not_removed():
    before = [file("/hr/pay/a.txt"), file("/hr-old/b.txt")]
    assert decided(before, [], ["/hr"]) == {"access": {"/hr/pay/a.txt": HIDDEN}, "remove": ["/hr-old/b.txt"]}


def test_a_new_link_base_reuses_the_stored_text():
    assert decided([file()], [file()], link_base="https://wiki.example/") == {"read": {"/a.txt": "/a.txt"}}
