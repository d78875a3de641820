import os
from contextlib import ExitStack

import pytest
from argon2 import PasswordHasher
from click.testing import CliRunner
from flask import Flask
from hypothesis import HealthCheck, settings
from jinja2 import BytecodeCache

from portal.cli import main
from portal.store import sqlite
from tests.cluster.storage import as_settings, fresh_storage
from tests.support.lookups import LookupWatch
from tests.support.server import Server
from tests.support.wheel import InstalledWheel

pytest_plugins = ["tests.support.folders"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SLOW = (
    *(f"tests/{name}" for name in ("load/", "promises/", "upgrade/", "test_credential_examples")),
    *(f"tests/cli/test_{name}" for name in ("other_systems", "serve", "mock_sharepoint")),
)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report


def pytest_addoption(parser):
    parser.addoption(
        "--cluster", action="store_true", help="use PostgreSQL and OpenSearch; see `make test-cluster`"
    )
    parser.addoption("--keycloak", action="store_true", help="also start Keycloak; see `make test-sso`")
    parser.addoption(
        "--shares", action="store_true", help="also start Samba and slapd; see `make test-shares`"
    )
    parser.addoption(
        "--meaning", action="store_true", help="also download the model; see `make test-meaning`"
    )
    parser.addoption(
        "--assistants", action="store_true", help="also run MCP clients; see `make test-assistants`"
    )
    parser.addoption(
        "--sources", action="store_true", help="also start a wiki and other servers; see `make test-sources`"
    )
    parser.addoption("--install", action="store_true", help="also install afresh; see `make test-install`")


def pytest_ignore_collect(collection_path, config):
    """They need an extra or the network, which the other tests do without."""
    name = collection_path.name
    return (
        True
        if name in ("shares", "install", "meaning", "assistants", "sources") and not config.getoption(name)
        else None
    )


def pytest_configure(config):
    if config.getoption("cluster"):
        settings.register_profile("cluster", settings.get_profile("seeded"))
        settings.load_profile("cluster")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.nodeid.startswith(("tests/browser/", "tests/clients/")):
            item.add_marker("browser")
        elif item.nodeid.startswith(SLOW) or "start_server" in item.fixturenames:
            item.add_marker("slow")
    unwanted = {"embedded" if config.getoption("cluster") else "cluster"}
    if not config.getoption("keycloak"):
        unwanted.add("keycloak")
    left_out = {item for item in items if any(map(item.get_closest_marker, unwanted))}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session")
def lookup_watch():
    with pytest.MonkeyPatch.context() as monkeypatch, LookupWatch().watching(monkeypatch) as watch:
        yield watch


@pytest.fixture(autouse=True)
def no_remembered_table_is_written_unannounced(lookup_watch):
    """Such a write would leave every worker with a stale copy, and access that was taken away in force."""
    yield
    conflicts = lookup_watch.conflicts
    lookup_watch.unannounced -= conflicts
    assert not conflicts, "These tables are read through `remember`, and written with affects_lookups=False."


@pytest.fixture
def new_storage(pytestconfig):
    """Each call gives the variables for one more empty portal: none, unless the run is on a cluster."""
    with ExitStack() as made:
        yield (
            lambda: (
                made.enter_context(fresh_storage(migrated=True)) if pytestconfig.getoption("cluster") else {}
            )
        )


@pytest.fixture
def storage(new_storage):
    return new_storage()


@pytest.fixture
def portal_settings(storage):
    return as_settings(storage)


@pytest.fixture
def instance(portal):
    """The services behind the `portal` fixture, which are not part of its public surface."""
    return portal._instance


@pytest.fixture
def cli(instance, storage):
    """Runs a command in this process, on the data of the `portal` fixture."""

    def run(*arguments, stdin=None, status=0):
        inherited = dict.fromkeys(name for name in os.environ if name.startswith("PORTAL_"))
        env = inherited | storage | {"PORTAL_DATA": str(instance.settings.data)}
        result = CliRunner().invoke(main, list(map(str, arguments)), stdin, env, catch_exceptions=False)
        assert status in (None, result.exit_code), result.output
        return result

    return run


@pytest.fixture(scope="session")
def demo_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("demo"), "--demo").start()
    yield server
    server.stop()


@pytest.fixture
def start_server(tmp_path_factory, new_storage):
    started = []

    def start(*arguments, env=None):
        env = (env or {}) if "PORTAL_DATABASE_URL" in (env or {}) else new_storage() | (env or {})
        started.append(Server(tmp_path_factory.mktemp("server"), *arguments, env=env))
        return started[-1].start()

    yield start
    for server in started:
        server.stop()


@pytest.fixture(scope="session")
def installed_wheel(tmp_path_factory):
    return InstalledWheel(tmp_path_factory.mktemp("wheel"))


class SharedTemplates(BytecodeCache):
    compiled = {}

    def load_bytecode(self, bucket):
        bucket.code = self.compiled.get(bucket.checksum + bucket.key)

    def dump_bytecode(self, bucket):
        self.compiled[bucket.checksum + bucket.key] = bucket.code


@pytest.fixture(autouse=True, scope="session")
def _cheap_portals():
    """In this process only. Real servers keep their password hashing and their durability."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "portal.people.passwords._hasher", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
        )
        patch.setattr(sqlite, "_PRAGMAS", (*sqlite._PRAGMAS, "synchronous = OFF"))
        patch.setattr(Flask, "jinja_options", {"bytecode_cache": SharedTemplates()})
        yield


@pytest.fixture(autouse=True, scope="session")
def _untimed_searches():
    """A virtual machine counts time that its host took as processor time. The limit's own tests set their clock."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("portal.engines.budget.SECONDS", 30)
        yield
