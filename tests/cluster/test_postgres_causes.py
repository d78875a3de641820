"""Each mistake is made against a real PostgreSQL of these tests' own, which asks for passwords and TLS."""

import logging
import subprocess

import psycopg
import pytest
from click.testing import CliRunner
from sqlalchemy import make_url

from portal.backends import open_database
from portal.cli import main
from portal.settings import Settings
from tests.cluster.servers import Postgres, running
from tests.support.server import free_port

pytestmark = pytest.mark.cluster

SECRET = "fictional-secret"
RULES = """
host all portal,absent 127.0.0.1/32 trust
hostssl all ann,unknown,idle,busy 127.0.0.1/32 scram-sha-256
"""
ROLES = {"ann": "LOGIN", "idle": "NOLOGIN", "busy": "LOGIN CONNECTION LIMIT 0", "stranger": "LOGIN"}


@pytest.fixture(scope="module")
def places(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("server", "other"):
        certify = (
            f"openssl req -x509 -newkey rsa:2048 -nodes -keyout {name}.key -out {name}.crt -subj /CN={name}"
        )
        subprocess.run([*certify.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True)
    files = {name: (folder / name).read_text() for name in ("server.crt", "server.key")}
    files |= {"pg_hba.conf": RULES, "postgresql.auto.conf": "ssl = on"}
    with running(Postgres, files=files) as secure, running(Postgres) as plain:
        with psycopg.connect(secure.url, autocommit=True) as admin:
            for role, options in ROLES.items():
                admin.execute(f"CREATE ROLE {role} {options} PASSWORD '{SECRET}'")
            admin.execute("CREATE DATABASE anns OWNER ann")
            admin.execute("CREATE DATABASE closed")
            admin.execute("REVOKE CONNECT ON DATABASE closed FROM PUBLIC")
        ports = {
            "secure": make_url(secure.url).port,
            "plain": make_url(plain.url).port,
            "nothing": free_port(),
        }
        yield {name: f"127.0.0.1:{port}" for name, port in ports.items()} | {
            "files": folder,
            "secret": SECRET,
        }


def test_the_right_settings_connect_over_verified_tls(places):
    url = "postgresql://ann:{secret}@{secure}/anns?sslmode=verify-full&sslrootcert={files}/server.crt"
    database = open_database(Settings(database_url=url.format(**places)))
    with database.read() as connection:
        assert connection.exec_driver_sql("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()").scalar()
    database.close()


MISTAKES = {
    "ann:{secret}@{secure}/missing": "no such database: create it",
    "absent:{secret}@{secure}/anns": "no such role: create it",
    "unknown:{secret}@{secure}/anns": "refused the password, or has no such role",
    "ann:{secret}x@{secure}/anns": "refused the password",
    "ann@{secure}/anns": "asks for a password",
    "idle:{secret}@{secure}/anns": "give it LOGIN",
    "busy:{secret}@{secure}/anns": "no connection to spare",
    "ann:{secret}@{secure}/closed": "grant it CONNECT",
    "stranger:{secret}@{secure}/anns": "from here: add a line",
    "ann:{secret}@{secure}/anns?sslmode=disable": "without TLS: set sslmode",
    "ann:{secret}@{plain}/anns?sslmode=require": "does not offer TLS",
    "ann:{secret}@{secure}/anns?sslmode=verify-full&sslrootcert={files}/none.crt": "cannot be read",
    "ann:{secret}@{secure}/anns?sslmode=verify-full&sslrootcert={files}/other.crt": "is not trusted",
    "ann:{secret}@{secure}/anns?sslmode=verify-full&sslrootcert={files}/server.crt"
    "&host=db.example&hostaddr=127.0.0.1": "is for another host",
    "ann:{secret}@{secure}/anns?sslmode=require&sslcert={files}/other.crt&sslkey={files}/none.key": "sslkey",
    "ann:{secret}@{secure}/anns?sslmode=yes": "option for PostgreSQL is not valid",
    "ann:{secret}@{secure}/anns?ssl=true": "option for PostgreSQL is not valid",
    "ann:{secret}@{nothing}/anns": "nothing listens",
    "ann:at@{secret}@{secure}/anns": "%40 for @",
    "ann:{secret}/anns": "must look like",
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_and_the_password_is_not(places, tmp_path, caplog, mistake):
    caplog.set_level(logging.DEBUG)
    env = {"PORTAL_DATABASE_URL": "postgresql://" + mistake.format(**places), "PORTAL_DATA": str(tmp_path)}
    result = CliRunner().invoke(main, ["reindex"], env=env, catch_exceptions=False)
    assert result.exit_code != 0
    assert MISTAKES[mistake] in result.output
    assert SECRET not in result.output + caplog.text
    assert "127.0.0.1" not in result.output, "Callers of the API see this message too."
