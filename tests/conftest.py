import os

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from portal.cli import main
from tests.support.server import Server
from tests.support.wheel import InstalledWheel

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report


@pytest.fixture
def instance(portal):
    """The services behind the `portal` fixture, which are not part of its public surface."""
    return portal._instance


@pytest.fixture
def cli(instance):
    """Runs a command in this process, on the data of the `portal` fixture."""

    def run(*arguments, stdin=None, status=0):
        env = {"PORTAL_DATA": str(instance.settings.data)}
        result = CliRunner().invoke(main, list(map(str, arguments)), stdin, env, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def demo_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("demo"), "--demo").start()
    yield server
    server.stop()


@pytest.fixture
def start_server(tmp_path_factory):
    started = []

    def start(*arguments, env=None):
        started.append(Server(tmp_path_factory.mktemp("server"), *arguments, env=env))
        return started[-1].start()

    yield start
    for server in started:
        server.stop()


@pytest.fixture(scope="session")
def installed_wheel(tmp_path_factory):
    return InstalledWheel(tmp_path_factory.mktemp("wheel"))
