import re

import pytest
from sqlalchemy import event

from tests.support.http import bearer

PUSH = "/push/v1/organizations/test"


@pytest.mark.embedded
def test_searches_and_pushes_never_walk_all_documents_or_memberships(portal, instance):
    """SQLite plans without statistics here, so what it chooses for few rows it also chooses for millions."""
    headers = bearer(portal.add_key("PushDocument")["value"])
    portal.add_to_group("staff", users=["ann"])
    statements = []
    with instance.database.read() as connection:
        event.listen(connection.engine, "before_cursor_execute", lambda *call: statements.append(call[2:4]))

    portal.client.put(f"{PUSH}/sources/docs/documents?documentId=a", json={"public": True}, headers=headers)
    portal.search(token=portal.token_for("ann", groups=list("abcd")))
    portal.wait_for_index()
    portal.client.delete(f"{PUSH}/sources/docs/documents?documentId=a&deleteChildren=true", headers=headers)
    portal.client.put(
        f"{PUSH}/providers/p/permissions", json={"identity": {"name": "g", "type": "GROUP"}}, headers=headers
    )

    with instance.database.read() as connection:
        steps = {
            step[3]
            for statement, parameters in list(statements)
            if statement.startswith(("SELECT", "DELETE"))
            for step in connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", parameters)
            if re.search(r"\b(documents|identity_links)\b", step[3])
        }
    assert len(steps) >= 4
    assert [
        step for step in steps if step.startswith("SCAN") or step.endswith(("(org=?)", "source=?)"))
    ] == []
