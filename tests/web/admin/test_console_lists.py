import re

from portal.store.audit import Actor


def test_sources_show_documents_and_pending_changes(admin, portal, instance):
    first, *_ = (portal.add_document(title) for title in "abc")
    assert re.search(r"docs</a></th>\s*<td>Secured</td>\s*<td>3</td>.*Up to date", admin.text("/"), re.DOTALL)
    instance.library.remove(portal.org, "docs", [first])
    assert re.search(r"docs</a></th>\s*<td>Secured</td>\s*<td>2</td>.*1 pending", admin.text("/"), re.DOTALL)


def test_thousands_of_members_are_paged_and_filtered(admin, portal):
    portal.add_to_group("all", users=[f"u{number:04}@example.com" for number in range(3000)])

    def shown(**query):
        page = admin.text("/groups/group", name="all", **query)
        return [int(number) for number in re.findall(r'name="member" value="u(\d+)', page)]

    assert shown() == shown(page=-1) == list(range(50))
    assert shown(page=999) == list(range(2950, 3000))
    assert shown(filter="U12", page=2) == list(range(1250, 1300))
    assert re.search(r'name=all&\S*filter=u12&page=2"', admin.text("/groups/group", name="all", filter="u12"))


def test_the_audit_log_is_paged_and_filtered_and_states_its_retention(admin, portal, instance):
    for number in range(60):
        instance.audit.record_soon(Actor(portal.org, "ann", "192.0.2.7"), "tested", f"entry-{number}.")
    assert "kept for 90 days" in admin.text("/audit")
    assert 'rel="next"' in admin.text("/audit")
    assert re.findall(r"entry-(\d+)", admin.text("/audit", page=2)) == list("9876543210")
    assert admin.text("/audit", filter="entry-7.").count("192.0.2.7") == 1
