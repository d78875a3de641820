"""Request ids, the access log and Prometheus metrics."""

import logging
import math
import os
import random
import time
from collections.abc import Iterable, Iterator
from functools import partial
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Blueprint, Response, current_app, g, request
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Histogram,
    generate_latest,
    multiprocess,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from portal.common.logs import request_id
from portal.credentials import privileges as can
from portal.credentials.principal import Principal
from portal.web.context import client_address, current_portal
from portal.web.rest.guard import requires

blueprint = Blueprint("monitoring", __name__)
log = logging.getLogger("portal.access")

LOGS_AFTER_REPLY = "PORTAL_LOGS_AFTER_REPLY"
"""The config key that logs a request after its reply. The server must close responses, unlike Flask's test client."""

_STARTED = "portal.started"
_UNLOGGED = ("static", "health.health")
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)

_registry = CollectorRegistry()
_requests = Counter("portal_requests", "Requests answered.", ("org", "route", "status"), registry=_registry)
_seconds = Histogram(
    "portal_request_seconds", "Time to answer.", ("org", "route"), buckets=_BUCKETS, registry=_registry
)


def timed(app: WSGIApplication) -> WSGIApplication:
    """Give each request an id and a start time. This wraps Flask, which can refuse one before any hook runs."""

    def begin(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        environ[_STARTED] = time.perf_counter()
        request_id.set(f"{random.getrandbits(64):016x}")
        return app(environ, start_response)

    return begin


def finish(response: Response) -> Response:
    response.headers["X-Request-Id"] = request_id.get() or ""
    rule, variables = request.url_rule, vars(g._get_current_object())
    if rule and rule.endpoint in _UNLOGGED:
        return response
    # Record the route's pattern, because the URL can hold a token or what someone searched for.
    route, seconds = rule.rule if rule else "unknown", time.perf_counter() - request.environ[_STARTED]
    principal, session = variables.get("principal"), variables.get("session")
    org = principal.org if principal else session.account.org if session else ""
    _requests.labels(org, route, response.status_code).inc()
    _seconds.labels(org, route).observe(seconds)
    if current_portal().settings.access_log:
        fields = {
            "method": request.method,
            "route": route,
            "status": response.status_code,
            "ms": round(seconds * 1000, 1),
            "address": client_address(),
            "org": org,
            "caller": principal.label if principal else session.account.email if session else "",
        }
        write = partial(log.info, "request", extra={"fields": fields})
        if response.is_sequence and current_app.config.get(LOGS_AFTER_REPLY):
            response.call_on_close(write)
        else:
            write()
    return response


@blueprint.get("/metrics")
@requires(can.VIEW_METRICS)
def metrics(principal: Principal) -> Response:
    return Response(generate_latest(_OneOrganization(principal.org)), content_type=CONTENT_TYPE_LATEST)


class _OneOrganization(Collector):
    """Collects one organization's metrics, and those of requests that belong to no organization."""

    def __init__(self, org: str) -> None:
        self._org = org

    def collect(self) -> Iterator[Metric]:
        is_shared = "PROMETHEUS_MULTIPROC_DIR" in os.environ
        source: Collector = multiprocess.MultiProcessCollector(None) if is_shared else _registry  # type: ignore[no-untyped-call]
        for metric in source.collect():
            metric.samples = [each for each in metric.samples if each.labels["org"] in (self._org, "")]
            yield metric
        documents = GaugeMetricFamily("portal_documents", "Documents stored.", labels=("source",))
        pending = GaugeMetricFamily("portal_pending_changes", "Changes not yet indexed.", labels=("source",))
        for counted in current_portal().library.counts(self._org):
            documents.add_metric([counted.slug], counted.documents)
            pending.add_metric([counted.slug], counted.pending)
        vectors = current_portal().vectors
        waiting = vectors.waiting(self._org) if vectors.enabled(self._org) else 0
        backlog = GaugeMetricFamily(
            "portal_meaning_backlog", "Documents not yet encoded for meaning.", waiting
        )
        yield from (documents, pending, backlog, self._sync_ages())

    def _sync_ages(self) -> Metric:
        portal = current_portal()
        ages = GaugeMetricFamily(
            "portal_sync_age_seconds", "Since the last success.", labels=("kind", "name")
        )
        for sync in portal.syncs.all(self._org):
            succeeded_at = portal.syncs.state(sync).succeeded_at
            ages.add_metric(
                [sync.kind, sync.name],
                (portal.clock.millis() - succeeded_at) / 1000 if succeeded_at else math.inf,
            )
        return ages
