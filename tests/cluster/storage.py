"""A database of its own for each test, on the servers that PORTAL_DATABASE_URL and PORTAL_OPENSEARCH_URL name."""

import atexit
import os
import secrets
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from sqlalchemy import make_url

from portal.backends import open_database
from portal.engines.protocol import IndexDamaged
from portal.settings import Settings

_templates = ExitStack()
atexit.register(_templates.close)


@contextmanager
def fresh_storage(database_url=None, opensearch_url=None, *, migrated=False):
    """Yields the `PORTAL_*` variables for it. Afterwards it deletes the database and that one's indexes only."""
    import psycopg  # Only the cluster extra has it.

    server = database_url or os.environ["PORTAL_DATABASE_URL"]
    given = {name: value for name, value in os.environ.items() if name.startswith("PORTAL_OPENSEARCH_")}
    with _database(server, _template(server) if migrated else "template0") as url:
        variables = {
            "PORTAL_DATABASE_URL": url,
            "PORTAL_OPENSEARCH_REPLICAS": "0",
            **({"PORTAL_OPENSEARCH_URL": opensearch_url} if opensearch_url else given),
        }
        try:
            yield variables
        finally:
            call = opensearch(variables)
            with suppress(psycopg.errors.UndefinedTable), psycopg.connect(url) as connection:
                for (index,) in connection.execute(
                    "SELECT index_name FROM organizations WHERE index_name IS NOT NULL"
                ):
                    with suppress(IndexDamaged):
                        call("DELETE", f"/portal-{index}")


@cache
def _template(server):
    """Copying a migrated database is quicker than migrating one."""
    url = _templates.enter_context(_database(server, "template0"))
    open_database(Settings(database_url=url)).close()
    return make_url(url).database


@contextmanager
def _database(server, template):
    import psycopg

    server, name = make_url(server).set(drivername="postgresql"), f"portal_test_{secrets.token_hex(6)}"
    admin_url, url = (
        each.render_as_string(hide_password=False) for each in (server, server.set(database=name))
    )
    with psycopg.connect(admin_url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    try:
        yield url
    finally:
        with psycopg.connect(admin_url, autocommit=True) as admin:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def opensearch(variables):
    """A function of method, path and body that calls the OpenSearch that the variables name."""
    from portal.engines.opensearch.client import Client

    return Client(Settings.from_environment(variables)).call


def as_settings(variables):
    """The same, as keyword arguments for `Sandbox`."""
    named = Settings.from_environment(variables)
    names = (each.removeprefix("PORTAL_").lower() for each in variables)
    return {name: getattr(named, name) for name in names}
