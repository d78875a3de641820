import pytest

from portal.access import identity
from portal.access.explain import explain
from portal.access.names import read_names
from portal.access.permissions import PUBLIC, single_set
from portal.access.push_format import read_permissions
from portal.access.viewer import Identities
from portal.errors import InvalidInput

ANN, HR = identity.user("ann@example.com"), identity.group("hr")


def test_a_files_own_permissions_cannot_undo_a_closed_folder():
    closed = single_set(allow_groups=["hr"])
    why = explain(PUBLIC, Identities(frozenset([ANN])), {ANN: None}, (closed, PUBLIC))
    assert (why.visible, why.conclusion) == (False, "A folder or share above it does not let this person in.")


def test_a_group_that_a_push_removed_is_named():
    why = explain(single_set(allow_groups=["hr"]), Identities(frozenset([ANN]), frozenset([HR])), {ANN: None})
    assert not why.visible
    assert "group hr leads through an identity that was removed" in why.conclusion


def test_a_denial_with_half_an_address_is_refused():
    with pytest.raises(InvalidInput, match="not one plain name"):
        read_names("user", "carl@example.com and dora@", is_denial=True)


def test_permissions_that_are_no_list_are_refused():
    with pytest.raises(InvalidInput, match="must be a list"):
        read_permissions("everyone")
