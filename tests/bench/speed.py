"""Portal and Typesense side by side, with permissions on: python -m tests.bench.speed --help"""

import argparse
import json
import os
import platform
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import cycle, permutations
from pathlib import Path

from tests.bench import corpus
from tests.bench.contenders import Connection, PortalServer, TypesenseServer
from tests.bench.steady import steady_load
from tests.cluster.servers import OpenSearch, Postgres
from tests.cluster.storage import fresh_storage

CLIENTS, STEADY_VIEWERS, NEW_VIEWERS = 8, 50, 30


def timed(server, connection, viewer, query, manner="exact"):
    request = server.request(viewer, query, manner)
    started = time.perf_counter()
    reply = connection.send(*request)
    return (time.perf_counter() - started) * 1000, server.total(reply)


def summary(milliseconds):
    return {"p50": statistics.median(milliseconds), "p95": statistics.quantiles(milliseconds, n=20)[-1]}


def latency(servers, viewer, queries, manner="exact"):
    """The servers take turns in blocks, so that a slow spell of the machine falls on all.

    The order changes too, since a server is still busy for a moment after its turn.
    """
    connections = {name: Connection(server.port) for name, server in servers.items()}
    measured = {name: [] for name in servers}
    for name, server in servers.items():
        timed(server, connections[name], viewer, "warm")
    for start, order in zip(range(0, len(queries), 50), cycle(permutations(servers.items()))):
        for name, server in order:
            measured[name] += [
                timed(server, connections[name], viewer, query, manner)
                for query in queries[start : start + 50]
            ]
    return {
        name: summary([each[0] for each in runs]) | {"mean hits": statistics.mean(each[1] for each in runs)}
        for name, runs in measured.items()
    }


def throughput(server, viewers, queries):
    requests = iter([server.request(viewer, query) for viewer, query in zip(cycle(viewers), queries)])

    def client(_):
        connection = Connection(server.port)
        for request in requests:
            connection.send(*request)

    started = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(client, range(CLIENTS)))
    return len(queries) / (time.perf_counter() - started)


def first_queries(portal, viewer, new_viewers, records, queries):
    connection = Connection(portal.port)

    def search(who=viewer):
        return timed(portal, connection, who, queries.words(1)[0])[0]

    search()
    measured = {"a viewer's first query": [search(each) for each in new_viewers]}
    measured |= {
        "first after a write": [],
        "first after it is indexed": [],
        "first after a membership change": [],
    }
    for number, record in enumerate(records[:20]):
        portal.push(
            record | {"documentId": f"{record['documentId']}/0", "allow_groups": ["g0"], "edit": number}
        )
        measured["first after a write"].append(search())
        time.sleep(0.6)
        measured["first after it is indexed"].append(search())
        portal.join_group(viewer, f"new group {number}")
        measured["first after a membership change"].append(search())
    return {name: summary(milliseconds) for name, milliseconds in measured.items()}


def report(name, value):
    def rounded(each):
        return (
            {key: rounded(inner) for key, inner in each.items()} if isinstance(each, dict) else round(each, 2)
        )

    print(f"{name}: {json.dumps(rounded(value))}", flush=True)


def start_cluster(running):
    """Real servers with their default durability, on this same machine. Returns Portal's variables."""
    urls = []
    for server in (Postgres(), OpenSearch(heap="4g")):
        running.callback(server.remove)
        server.start()
        urls.append(server.url)
    return running.enter_context(fresh_storage(*urls))


def run(folder, records, copies, query_count, steady_seconds, *, on_cluster, against):
    path, queries = folder / "corpus.jsonl", corpus.Queries(records)
    corpus.write_with_permissions(records, copies, path)
    viewers = corpus.viewers(STEADY_VIEWERS + NEW_VIEWERS)
    steady, new = list(viewers)[:STEADY_VIEWERS], list(viewers)[STEADY_VIEWERS:-1]
    storage = "PostgreSQL and OpenSearch" if on_cluster else "SQLite and Whoosh"
    print(f"\n{len(records) * copies:,} documents on {storage}; times in ms unless stated", flush=True)
    with ExitStack() as running:
        variables = start_cluster(running) if on_cluster else {}
        portal = PortalServer(folder / "portal", viewers, variables)
        running.callback(portal.stop)
        seconds = portal.load(path)
        report("Portal indexing", {"seconds": seconds, "documents a second": len(records) * copies / seconds})
        report("start to first answer, seconds", portal.start())
        report("merging in the background, seconds", portal.wait_for_merges())
        servers = {"Portal": portal}
        if on_cluster:
            # The JVM compiles as it goes.
            latency(servers, steady[0], queries.words(query_count))
        else:
            servers["Typesense"] = typesense = TypesenseServer(folder / "typesense", viewers)
            running.callback(typesense.stop)
            report(f"Typesense {typesense.version} indexing, seconds", typesense.load(path))
            if against:
                code = corpus.checked_out(against, folder / "code")
                servers[against] = earlier = PortalServer(
                    folder / against, viewers, {"PYTHONPATH": str(code)}
                )
                running.callback(earlier.stop)
                report(f"{against} indexing, seconds", earlier.load(path))
                earlier.start()
                earlier.wait_for_merges()
        report("words, for the even viewer", latency(servers, corpus.EVEN_VIEWER, queries.words(query_count)))
        report("words", latency(servers, steady[0], queries.words(query_count)))
        report("last word unfinished", latency(servers, steady[0], queries.keystrokes(query_count), "prefix"))
        report("forgiving", latency(servers, steady[0], queries.page_keystrokes(query_count), "forgiving"))
        report("phrases", latency(servers, steady[0], queries.phrases(query_count // 3)))
        report("empty query", latency(servers, steady[0], [""] * 30))
        crowd = queries.words(query_count * 2)
        report(
            "queries a second, 8 clients",
            {name: throughput(server, steady, crowd) for name, server in servers.items()},
        )
        for name, measured in first_queries(portal, steady[0], new, records, queries).items():
            report(name, measured)
        report("memory, MB", portal.megabytes())
        report("on disk, MB", portal.stored_megabytes())
        if steady_seconds:
            people = {name: viewers[name] for name in steady}
            for name, measured in steady_load(portal, people, records, queries, steady_seconds).items():
                report(name, measured)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jsonl", type=Path, help="a corpus, in place of Debian's package descriptions")
    parser.add_argument("--facets", nargs=2, default=["section", "priority"], help="its two facet fields")
    parser.add_argument(
        "--embedded", nargs="*", type=int, default=[1, 10], help="corpus multiples to run beside Typesense"
    )
    parser.add_argument(
        "--cluster", nargs="*", type=int, default=[1], help="the same on PostgreSQL and OpenSearch"
    )
    parser.add_argument("--long", nargs="*", type=int, default=[5], help="multiples of the Linux manual")
    parser.add_argument("--queries", type=int, default=600, help="halved for a multiple of the corpus")
    parser.add_argument("--steady", type=int, default=0, metavar="SECONDS", help="end with steady pushes")
    parser.add_argument("--against", metavar="COMMIT", help="also run an earlier Portal")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "portal-bench"))
    options = parser.parse_args()
    records = list(
        corpus.from_jsonl(options.jsonl, options.facets) if options.jsonl else corpus.debian(options.cache)
    )
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    manual = list(corpus.kernel_manual(options.cache)) if options.long and not options.jsonl else []
    for documents, multiples, on_cluster in (
        (manual, options.long if manual else [], False),
        (records, options.embedded, False),
        (records, options.cluster, True),
    ):
        for copies in multiples:
            with tempfile.TemporaryDirectory() as folder:
                count = options.queries // min(copies, 2)
                run(
                    Path(folder),
                    documents,
                    copies,
                    count,
                    options.steady,
                    on_cluster=on_cluster,
                    against=options.against,
                )


if __name__ == "__main__":
    main()
