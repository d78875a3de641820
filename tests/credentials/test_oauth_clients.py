import pytest

from portal.errors import InvalidInput, NotFound
from portal.store.audit import Actor

ADMIN = Actor("test", "admin")


def register(instance, *redirect_uris):
    added = instance.clients.add(
        ADMIN, "App", grants=["authorization_code"], scopes=["executeQuery"], redirect_uris=redirect_uris
    )
    return instance.clients.find(added["client_id"])


def test_another_organization_cannot_remove_a_client(instance):
    client = register(instance, "https://app.example/back")
    instance.create_organization("other")
    with pytest.raises(NotFound):
        instance.clients.remove(Actor("other", "admin"), client.id)
    assert instance.clients.find(client.id)


def test_a_redirect_is_implied_only_where_there_is_one(instance):
    one, other = "https://app.example/back", "https://app.example/other"
    assert register(instance, one).get_default_redirect_uri() == one
    assert register(instance, one, other).get_default_redirect_uri() is None


def test_a_redirect_that_cannot_be_parsed_is_refused(instance):
    with pytest.raises(InvalidInput, match="redirect"):
        register(instance, "https://[broken/back")
