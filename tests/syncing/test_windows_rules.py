"""Descriptors that smbcacls cannot set."""

import struct

import pytest

from portal.access.keyed import Listed, keyed
from portal.access.permissions import allows
from portal.access.viewer import ANONYMOUS, Identities
from portal.errors import InvalidInput
from portal.ingest.smb.accounts import ServerAccounts
from portal.ingest.smb.acl import READ, WindowsAcls

EVERYONE = bytes.fromhex("010100000000000100000000")
PERSON = Identities(frozenset([keyed("d", "everyone")]))


def read(descriptor):
    accounts = ServerAccounts(Listed("d", {}), (), lambda _: None)
    return WindowsAcls(accounts, is_only_check=True).access(descriptor, READ)[0][0]


def permissions(*kinds, has_list=True):
    entries = b"".join(struct.pack("<BBHI", kind, 0, 20, 1) + EVERYONE for kind in kinds)
    listed = struct.pack("<BxHH2x", 2, 8 + len(entries), len(kinds)) + entries
    return read(struct.pack("<BxH4I", 1, 0x8004, 0, 0, 0, 20 * has_list) + listed)


def test_no_list_lets_every_account_in_and_an_empty_one_no_one():
    assert allows(permissions(has_list=False), PERSON)
    assert not allows(permissions(has_list=False), ANONYMOUS)
    assert not allows(permissions(), PERSON)


def test_the_first_entry_decides():
    assert (allows(permissions(0, 1), PERSON), allows(permissions(1, 0), PERSON)) == (True, False)


def test_a_conditional_entry_or_a_damaged_list_is_a_doubt():
    with pytest.raises(InvalidInput, match="conditional"):
        permissions(10, 0)
    with pytest.raises(InvalidInput, match="damaged"):
        read(b"\1\0")
