"""Real PostgreSQL and OpenSearch servers on loopback. Neither runs as root, so root hands them to `nobody`."""

import os
import shutil
import subprocess
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.server import free_port, wait_until_ready

OPENSEARCH = "2.19.6"
CACHE = Path(tempfile.gettempdir(), f"portal-opensearch-{OPENSEARCH}")

# Maven Central's distribution is bare, so the scripting module that every release has is put together here.
_DISTRIBUTION = f"org.opensearch.distribution.integ-test-zip:opensearch:{OPENSEARCH}:zip"
_PAINLESS = {
    f"org.opensearch.plugin:lang-painless:{OPENSEARCH}": "",
    f"org.opensearch.plugin:opensearch-scripting-painless-spi:{OPENSEARCH}": "",
    "org.antlr:antlr4-runtime:4.13.1": "",
    **{
        f"org.ow2.asm:{name}:9.7": ""
        for name in ("asm", "asm-analysis", "asm-commons", "asm-tree", "asm-util")
    },
}
_DESCRIPTOR = f"""\
name=lang-painless
description=Painless
version={OPENSEARCH}
opensearch.version={OPENSEARCH}
java.version=11
classname=org.opensearch.painless.PainlessPlugin
"""
_POLICY = """grant {
  permission java.lang.RuntimePermission "createClassLoader";
  permission java.lang.RuntimePermission "getClassLoader";
};
"""
_UNPRIVILEGED = {"user": "nobody", "group": "nogroup", "extra_groups": []} if os.geteuid() == 0 else {}


@contextmanager
def running(kind, **options):
    """Tuned for a short life: a benchmark should make its own."""
    server = kind(short_lived=True, **options)
    try:
        server.start()
        yield server
    finally:
        server.remove()


@contextmanager
def two_opensearch_nodes(settings):
    """Both hold data. Only the first manages the cluster, since two managers could not outlive one of them."""
    with ExitStack() as made:
        pair = [OpenSearch("512m", short_lived=True) for _ in range(2)]
        for node, name, roles in zip(
            pair, ("first", "second"), ("cluster_manager,data", "data"), strict=True
        ):
            made.callback(node.remove)
            node.settings |= settings | {
                "node.name": name,
                "node.roles": roles,
                "discovery.type": "zen",
                "discovery.seed_hosts": f"127.0.0.1:{pair[0].settings['transport.port']}",
                "cluster.initial_cluster_manager_nodes": "first",
            }
        with ThreadPoolExecutor() as pool:
            list(pool.map(OpenSearch.start, pair))
        yield pair


def _hand_over(folder):
    for path in (folder, *folder.rglob("*")) if _UNPRIVILEGED else ():
        shutil.chown(path, _UNPRIVILEGED["user"], _UNPRIVILEGED["group"])


class Postgres:
    def __init__(self, *, short_lived=False, files=None):
        """`files` replace or join those of the data folder, by name."""
        self._tuning = "-c fsync=off" if short_lived else ""
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or filter(
            None, [shutil.which("initdb")]
        )
        if not (found := list(found)):
            raise SystemExit("PostgreSQL is not installed. On Debian: apt-get install postgresql")
        self._bin, self._folder = Path(found[-1]).parent, Path(tempfile.mkdtemp(prefix="portal-postgres-"))
        self._port = free_port()
        self.url = f"postgresql://portal@127.0.0.1:{self._port}/postgres"
        _hand_over(self._folder)
        self._run(
            "initdb", "--auth=trust", "--username=portal", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync"
        )
        for name, content in (files or {}).items():
            (self._folder / "data" / name).write_text(content)
            (self._folder / "data" / name).chmod(0o600)
        _hand_over(self._folder)

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -k '' -N 300 {self._tuning}"
        self._run("pg_ctl", "start", "--wait", "--log", self._folder / "log", "-o", options)

    @property
    def pid(self):
        return int((self._folder / "data/postmaster.pid").read_text().split()[0])

    def stop(self):
        if (self._folder / "data/postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--mode=immediate")

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)

    def _run(self, program, *arguments):
        command = [self._bin / program, "-D", self._folder / "data", *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=self._folder, **_UNPRIVILEGED)


class OpenSearch:
    def __init__(self, heap="1g", *, short_lived=False, settings=None):
        self._tuning = "-XX:TieredStopAtLevel=1" if short_lived else ""
        self._folder = Path(tempfile.mkdtemp(prefix="portal-opensearch-"))
        self.home = shutil.copytree(_distribution(), self._folder / "home")
        port, self._heap, self._process = free_port(), heap, None
        self.url = f"http://127.0.0.1:{port}"
        self.settings = {
            "network.host": "127.0.0.1",
            "http.port": port,
            "transport.port": port + 1,
            "discovery.type": "single-node",
            "cluster.routing.allocation.disk.threshold_enabled": "false",
            **(settings or {}),
        }
        _hand_over(self._folder)

    def start(self):
        java = Path(shutil.which("java") or "").resolve()
        env = {
            "PATH": os.environ["PATH"],
            "OPENSEARCH_JAVA_HOME": str(java.parents[1]),
            "OPENSEARCH_JAVA_OPTS": f"-Xms{self._heap} -Xmx{self._heap} {self._tuning}",
        }
        command = [
            self.home / "bin/opensearch",
            *(f"-E{name}={value}" for name, value in self.settings.items()),
        ]
        log = self._folder / "log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                command, env=env, stdout=output, stderr=output, cwd=self.home, **_UNPRIVILEGED
            )
        wait_until_ready(self.url, self._process, log, "/_cluster/health?wait_for_status=yellow")

    @property
    def pid(self):
        return self._process.pid

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)


def _distribution():
    if CACHE.exists():
        return CACHE
    if not shutil.which("mvn"):
        raise SystemExit(
            "OpenSearch is fetched with Maven. On Debian: apt-get install maven default-jre-headless"
        )
    with tempfile.TemporaryDirectory() as scratch:

        def fetch(artifact, into):
            subprocess.run(
                ["mvn", "-q", "-B", "dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={into}"],
                check=True,
                cwd=scratch,
            )

        fetch(_DISTRIBUTION, scratch)
        with zipfile.ZipFile(next(Path(scratch).glob("*.zip"))) as archive:
            archive.extractall(scratch)
        home = Path(scratch, f"opensearch-{OPENSEARCH}")
        for program in (home / "bin").iterdir():
            program.chmod(0o755)
        module = home / "modules/lang-painless"
        for artifact, subfolder in _PAINLESS.items():
            fetch(artifact, module / subfolder)
        (module / "plugin-descriptor.properties").write_text(_DESCRIPTOR)
        (module / "plugin-security.policy").write_text(_POLICY)
        home.rename(CACHE)
    return CACHE
