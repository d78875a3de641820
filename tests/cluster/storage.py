"""A database of its own for each test, on the servers that PORTAL_DATABASE_URL and PORTAL_OPENSEARCH_URL name."""

import os
import secrets
from contextlib import contextmanager, suppress

import requests
from sqlalchemy import make_url


@contextmanager
def fresh_storage(database_url=None, opensearch_url=None):
    """Yields the `PORTAL_*` variables for it. Afterwards it deletes the database and that one's indexes only."""
    import psycopg  # Only the cluster extra has it.

    server = make_url(database_url or os.environ["PORTAL_DATABASE_URL"]).set(drivername="postgresql")
    opensearch_url = opensearch_url or os.environ["PORTAL_OPENSEARCH_URL"]
    name = f"portal_test_{secrets.token_hex(6)}"
    admin_url, url = (
        each.render_as_string(hide_password=False) for each in (server, server.set(database=name))
    )
    with psycopg.connect(admin_url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
    try:
        yield {
            "PORTAL_DATABASE_URL": url,
            "PORTAL_OPENSEARCH_URL": opensearch_url,
            "PORTAL_OPENSEARCH_REPLICAS": "0",
        }
    finally:
        with suppress(psycopg.errors.UndefinedTable), psycopg.connect(url) as connection:
            for (index,) in connection.execute(
                "SELECT index_name FROM organizations WHERE index_name IS NOT NULL"
            ):
                requests.delete(f"{opensearch_url}/portal-{index}")
        with psycopg.connect(admin_url, autocommit=True) as admin:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
