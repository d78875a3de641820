"""The search routes, served under both /rest/search and /rest/search/v2."""

from typing import Annotated, Any, Literal

import msgspec
from flask import Blueprint, Response, make_response, redirect, request, url_for

from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.principal import Principal
from portal.credentials.tokens.contents import read_token_request
from portal.errors import InvalidInput
from portal.search import service
from portal.search.facets.field_values import FacetSearchRequest, ValuesRequest
from portal.search.interpreted import InterpretedSearch
from portal.search.request import STRUCTURED_PARAMETERS, Wire
from portal.search.suggesting import completions
from portal.web.context import current_portal
from portal.web.downloads import original_reply
from portal.web.headers import DOCUMENT_POLICY
from portal.web.replies import json_reply
from portal.web.rest.guard import actor_of, presented_credential, requires
from portal.web.rest.inputs import parameters
from portal.web.rest.viewing import prepare_search

blueprint = Blueprint("search", __name__)

GET_OR_POST = ["GET", "POST"]


class DocumentRequest(Wire):
    unique_id: str = ""


class DownloadRequest(Wire):
    link: str = ""
    view: Literal["", "picture"] = ""


class SuggestRequest(Wire):
    count: Annotated[int, msgspec.Meta(ge=0, le=100)] = 5


class ValuesBatch(Wire):
    batch: Annotated[list[ValuesRequest], msgspec.Meta(max_length=20)]


@blueprint.route("", methods=GET_OR_POST)
@blueprint.route("/", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def search(principal: Principal) -> Response:
    interpreted = prepare_search(principal, _sent())
    reply = service.search(current_portal().index, interpreted)
    record_search(principal, interpreted, reply["searchUid"], reply["totalCount"])
    return json_reply(reply)


def record_search(
    principal: Principal,
    interpreted: InterpretedSearch,
    search_uid: str,
    found: int,
    caller: str | None = None,
) -> None:
    """Record a search for analytics. `caller` names the client if the credential is not an OAuth2 client's."""
    asked = interpreted.request
    # Later pages and facet refreshes are not new searches.
    if asked.analytics.capture and asked.number_of_results and not asked.first_result:
        client = current_portal().clients.find(principal.client_id or "")
        current_portal().usage.record(
            principal.org,
            "search",
            user=principal.user_name or "",
            hub=interpreted.route.search_hub,
            search_uid=search_uid,
            subject=asked.q,
            number=found,
            client=client.label if client else caller,
        )


@blueprint.route("/querySuggest", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def suggest(principal: Principal) -> Response:
    sent = _sent()
    interpreted = prepare_search(
        principal, sent | {"enableQuerySyntax": False, "forgiving": False, "prefix": False}
    )
    asked = convert(sent, SuggestRequest)
    found = completions.complete(current_portal().index, interpreted, asked.count)
    return json_reply({"completions": found})


@blueprint.post("/facet")
@requires(can.EXECUTE_QUERY)
def facet_search(principal: Principal) -> Response:
    sent = parameters({"searchContext", "ignoreValues", "captions"})
    wanted = convert(sent, FacetSearchRequest)
    return json_reply(
        current_portal().field_values.facet_search(
            prepare_search(principal, wanted.search_context | sent), wanted
        )
    )


@blueprint.route("/values", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def values(principal: Principal) -> Response:
    sent = _sent()
    return json_reply(
        {
            "values": current_portal().field_values.values(
                prepare_search(principal, sent), convert(sent, ValuesRequest)
            )
        }
    )


@blueprint.post("/values/batch")
@requires(can.EXECUTE_QUERY)
def values_batch(principal: Principal) -> Response:
    sent = parameters({"batch"})
    interpreted, listing = prepare_search(principal, sent), current_portal().field_values
    return json_reply(
        {"batch": [listing.values(interpreted, each) for each in convert(sent, ValuesBatch).batch]}
    )


@blueprint.route("/fields", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def fields(principal: Principal) -> Response:
    return json_reply({"fields": current_portal().field_values.fields(prepare_search(principal, _sent()))})


@blueprint.post("/plan")
@requires(can.EXECUTE_QUERY)
def plan(principal: Principal) -> Response:
    """Return the query, with no triggers. Standalone search boxes call this before they open the search page."""
    asked = prepare_search(principal, _sent()).request
    parsed = {"basicExpression": asked.q, "largeExpression": asked.lq}
    return json_reply({"preprocessingOutput": {"triggers": []}, "parsedInput": parsed})


@blueprint.route("/html", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def html(principal: Principal) -> Response:
    page = current_portal().documents.preview(*_document_request(principal))
    headers = {"Content-Security-Policy": DOCUMENT_POLICY, "Referrer-Policy": "no-referrer"}
    return Response(page, mimetype="text/html", headers=headers)


@blueprint.route("/document", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def document(principal: Principal) -> Response:
    return json_reply(current_portal().documents.result(*_document_request(principal)))


@blueprint.get("/download")
def download() -> Response:
    if not presented_credential() and "text/html" in request.headers.get("Accept", ""):
        return make_response(redirect(url_for("downloads.download", uniqueId=request.args.get("uniqueId"))))
    return _download()


@requires(can.EXECUTE_QUERY)
def _download(principal: Principal) -> Response:
    wanted = convert(_sent(), DownloadRequest)
    return original_reply(*_document_request(principal), wanted.link, wanted.view)


@blueprint.post("/token")
@requires(can.IMPERSONATE)
def token(principal: Principal) -> Response:
    contents, valid_for = read_token_request(parameters({"userIds", "userGroups"}))
    minted = current_portal().search_tokens.mint(actor_of(principal), principal.origin, contents, valid_for)
    return json_reply({"token": minted})


def _sent() -> dict[str, Any]:
    return parameters(STRUCTURED_PARAMETERS)


def _document_request(principal: Principal) -> tuple[InterpretedSearch, str]:
    sent = _sent()
    unique_id = convert(sent, DocumentRequest).unique_id
    if not unique_id:
        raise InvalidInput("uniqueId is missing. Take it from a search result.")
    return prepare_search(principal, sent), unique_id
