"""Runs the behaviour suite on PostgreSQL and OpenSearch. Arguments replace the default ones for pytest."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

from tests.cluster.servers import OpenSearch, Postgres, running

SUITE = [
    *(f"tests/{name}" for name in ("cluster", "promises", "access", "query", "search", "credentials")),
    *(
        f"tests/{name}"
        for name in ("analytics", "store", "syncing", "meaning/test_searching.py", "cli/test_backup.py")
    ),
    "tests/ingest/push",
    "tests/content/test_index_schedule.py",
    *(f"tests/web/test_{name}.py" for name in ("oauth", "claims", "sign_in", "document_page")),
    *(f"tests/web/test_{name}.py" for name in ("assistant_sign_in", "mcp")),
]
IN_PARALLEL = ["--numprocesses=3", "--dist=loadfile", "--no-loadscope-reorder"]


def main():
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as started:
        env = dict(os.environ)
        for variable, server in (("PORTAL_DATABASE_URL", Postgres), ("PORTAL_OPENSEARCH_URL", OpenSearch)):
            if not env.get(variable):
                env[variable] = started.enter_context(running(server)).url
        command = [
            sys.executable,
            "-m",
            "pytest",
            "--cluster",
            "--meaning",
            *(sys.argv[1:] or IN_PARALLEL + SUITE),
        ]
        # Its own session, so that it is interrupted once, and has time to stop what it started.
        tests = subprocess.Popen(command, env=env, start_new_session=True)
        try:
            return tests.wait()
        except KeyboardInterrupt:
            os.killpg(tests.pid, signal.SIGINT)
            return tests.wait()


if __name__ == "__main__":
    sys.exit(main())
