"""Routes at which Coveo's clients report searches and clicks."""

import uuid
from collections.abc import Callable
from typing import Annotated, Any, Literal

import msgspec
from flask import Blueprint, Response, request

from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.principal import Principal
from portal.errors import ExpiredSearchToken, LimitExceeded
from portal.search.request import Wire
from portal.web.context import current_portal
from portal.web.replies import json_reply
from portal.web.rest.guard import check_organization, requires
from portal.web.rest.inputs import json_body, parameters

blueprint = Blueprint("analytics", __name__, url_prefix="/rest")

_MAX_EVENTS = 100

Number = Annotated[int, msgspec.Meta(ge=0, le=2**31)]


class Event(Wire):
    search_query_uid: str = ""
    query_text: str = ""
    number_of_results: Number | None = None
    document_uri: str = ""
    document_position: Number | None = None
    origin_level1: str = ""
    username: str = ""
    client_id: str = ""


class ProtocolEvent(Wire):
    response_id: str = ""
    position: Number | None = None
    item_metadata: dict[str, Any] = {}
    meta: dict[str, Any] = {}


@blueprint.errorhandler(ExpiredSearchToken)
def _expired(error: ExpiredSearchToken) -> Response:
    # On these routes coveo-search-ui renews its token for this reply, and not for 419.
    return json_reply({"statusCode": 400, "message": str(error), "type": "InvalidToken"}, 400)


def _both_prefixes(name: str) -> Callable[[Any], Any]:
    return lambda view: blueprint.post(f"/v15/analytics/{name}")(
        blueprint.post(f"/ua/v15/analytics/{name}")(view)
    )


@_both_prefixes("searches")
@requires(can.PUSH_ANALYTICS)
def searches(principal: Principal) -> Response:
    return json_reply({"searchEventResponses": [_record(principal, "search", each) for each in _events()]})


@_both_prefixes("search")
@requires(can.PUSH_ANALYTICS)
def search(principal: Principal) -> Response:
    return json_reply(_record(principal, "search", parameters()))


@_both_prefixes("click")
@requires(can.PUSH_ANALYTICS)
def click(principal: Principal) -> Response:
    sent = parameters({"clickEvent"})
    return json_reply(_record(principal, "click", sent.get("clickEvent", sent)))


@_both_prefixes("custom")
@_both_prefixes("view")
@requires(can.PUSH_ANALYTICS)
def other(principal: Principal) -> Response:
    """Accept and drop the event, since the console shows only searches and clicks."""
    check_organization(principal, request.args.get("org"))
    return json_reply(_visit(""))


@blueprint.post("/organizations/<org>/events/v1")
@requires(can.PUSH_ANALYTICS)
def protocol_events(principal: Principal) -> Response:
    events = [convert(each, ProtocolEvent) for each in _events()]
    for event in events:
        if event.meta.get("type") == "itemClick":
            click = {
                "searchQueryUid": event.response_id,
                "documentUri": str(event.item_metadata.get("url", "")),
                "documentPosition": event.position,
            }
            _record(principal, "click", click)
    return json_reply({"events": [{"accepted": True} for _ in events]})


def _events() -> list[Any]:
    sent = json_body()
    events = sent if isinstance(sent, list) else [sent]
    if len(events) > _MAX_EVENTS:
        raise LimitExceeded(f"The request exceeds the limit of {_MAX_EVENTS} events. Send fewer at once.")
    return events


def _record(principal: Principal, kind: Literal["search", "click"], sent: Any) -> dict[str, str]:
    check_organization(principal, request.args.get("org"))
    event = convert(sent, Event, "The event")
    current_portal().usage.record(
        principal.org,
        kind,
        user=event.username if principal.holds(can.IMPERSONATE_ANALYTICS) else principal.user_name or "",
        hub=principal.search_hub or event.origin_level1 or "default",
        search_uid=event.search_query_uid,
        subject=event.query_text if kind == "search" else event.document_uri,
        number=event.number_of_results if kind == "search" else event.document_position,
    )
    return _visit(event.client_id)


def _visit(client_id: str) -> dict[str, str]:
    # A visitorId in the reply replaces the client's own, so it is echoed.
    visitor = request.args.get("visitor") or client_id
    return {"visitId": str(uuid.uuid4())} | ({"visitorId": visitor} if visitor else {})
