from tests.support.http import PASSWORD, search_status, sign_in


def entries(instance):
    return [(each.action, each.actor, each.address) for each in reversed(instance.audit.latest("test"))]


def test_sign_ins_keys_tokens_and_refusals_are_logged_without_secrets(portal, instance):
    portal.add_user("ann@example.com", password=PASSWORD)
    sign_in(portal.client, "my secret password", address="192.0.2.1")
    sign_in(portal.client, "ann@example.com", address="192.0.2.1")
    token = portal.token_for("bob@example.com")
    portal.client.post(f"/rest/search/token?access_token={token}")

    assert [(action, address) for action, _, address in entries(instance)] == [
        ("user added", ""),
        ("refused", "192.0.2.1"),
        ("signed in", "192.0.2.1"),
        ("key created", ""),
        ("search token minted", "127.0.0.1"),
        ("refused", "127.0.0.1"),
    ]
    logged = str(instance.audit.latest("test"))
    assert "my secret password" not in logged and token not in logged


def test_a_flood_of_refusals_does_not_flood_the_log(portal, instance):
    for number in range(50):
        search_status(portal, f"guess{number}")
    assert 1 <= len(entries(instance)) <= 2


def test_old_entries_are_forgotten(portal, instance):
    portal.add_key()
    portal.clock.advance(days=91)
    instance.audit.forget_old()
    portal.clock.advance(days=-91)
    assert entries(instance) == []
