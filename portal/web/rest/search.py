"""The search routes, served under both /rest/search and /rest/search/v2."""

from typing import Any

from flask import Blueprint, Response, make_response, redirect, request, url_for

from portal.access.viewer import Viewer
from portal.credentials import privileges as can
from portal.credentials.principal import Principal
from portal.credentials.token_claims import read_token_request
from portal.errors import InvalidInput
from portal.search.request import STRUCTURED_PARAMETERS, SearchRequest, Wire
from portal.validation import convert
from portal.web.context import current_portal
from portal.web.downloads import original_reply
from portal.web.headers import DOCUMENT_POLICY
from portal.web.replies import json_reply
from portal.web.rest.guard import actor_of, presented_credential, requires
from portal.web.rest.inputs import parameters
from portal.web.rest.viewing import viewer_for

blueprint = Blueprint("search", __name__)

GET_OR_POST = ["GET", "POST"]


class _Document(Wire):
    unique_id: str = ""


@blueprint.route("", methods=GET_OR_POST)
@blueprint.route("/", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def search(principal: Principal) -> Response:
    sent = parameters(STRUCTURED_PARAMETERS)
    return json_reply(
        current_portal().search.search(viewer_for(principal, sent), search_request(principal, sent))
    )


@blueprint.route("/html", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def html(principal: Principal) -> Response:
    page = current_portal().search.preview(*_document_request(principal))
    headers = {"Content-Security-Policy": DOCUMENT_POLICY, "Referrer-Policy": "no-referrer"}
    return Response(page, mimetype="text/html", headers=headers)


@blueprint.route("/document", methods=GET_OR_POST)
@requires(can.EXECUTE_QUERY)
def document(principal: Principal) -> Response:
    return json_reply(current_portal().search.result(*_document_request(principal)))


@blueprint.get("/download")
def download() -> Response:
    if not presented_credential() and "text/html" in request.headers.get("Accept", ""):
        return make_response(redirect(url_for("downloads.download", uniqueId=request.args.get("uniqueId"))))
    return _download()


@requires(can.EXECUTE_QUERY)
def _download(principal: Principal) -> Response:
    return original_reply(*_document_request(principal)[:2])


@blueprint.post("/token")
@requires(can.IMPERSONATE)
def token(principal: Principal) -> Response:
    claims, valid_for = read_token_request(parameters({"userIds", "userGroups"}))
    minted = current_portal().search_tokens.mint(actor_of(principal), principal.origin, claims, valid_for)
    return json_reply({"token": minted})


def search_request(principal: Principal, sent: dict[str, Any]) -> SearchRequest:
    """The request, with the hub and pipeline that the credential enforces."""
    wanted = convert(sent, SearchRequest)
    wanted.search_hub = principal.search_hub or wanted.search_hub
    if principal.pipeline is not None:
        wanted.pipeline = principal.pipeline
    return wanted


def _document_request(principal: Principal) -> tuple[Viewer, str, SearchRequest]:
    sent = parameters(STRUCTURED_PARAMETERS)
    unique_id = convert(sent, _Document).unique_id
    if not unique_id:
        raise InvalidInput("uniqueId is missing. Take it from a search result.")
    return viewer_for(principal, sent), unique_id, search_request(principal, sent)
