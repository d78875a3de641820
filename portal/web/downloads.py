"""A document's original file, sent so that it can never run as a page on our origin."""

from itertools import chain
from typing import Any
from urllib.parse import quote

from flask import Blueprint, Response, request

from portal.common.validation import convert
from portal.credentials.claims.sign_ins import holder_of
from portal.credentials.principal import Principal
from portal.people.sessions import Session
from portal.search.interpreted import InterpretedSearch
from portal.search.request import SearchRequest
from portal.search.viewer_context import ViewerContext
from portal.web.context import current_portal, public_url
from portal.web.headers import DOCUMENT_POLICY
from portal.web.search_page import SEARCH_HUB
from portal.web.sign_in import signed_in

blueprint = Blueprint("downloads", __name__)


@blueprint.get("/download")
@signed_in
def download(session: Session) -> Response:
    """Send the original file to a browser that followed a result's link without a token."""
    interpreted, unique_id = prepare_as_page(session, {}), request.args.get("uniqueId", "")
    return original_reply(interpreted, unique_id, shows_pdf=request.args.get("view") == "pdf")


def prepare_as_page(session: Session, sent: dict[str, Any]) -> InterpretedSearch:
    """Prepare a read with the identities and the pipeline that this person's search page has."""
    portal = current_portal()
    context = ViewerContext(portal.gate.viewer(_principal_of(session)), SEARCH_HUB, base_url=public_url())
    return portal.interpreter.interpret(portal.preparer.prepare(context, convert(sent, SearchRequest)))


def _principal_of(session: Session) -> Principal:
    """Return the session's principal, with the claims in this browser's cookies, as the search page has it."""
    portal, account = current_portal(), session.account
    holder = holder_of([account.identity])
    connected = [
        each.name
        for each in portal.claims_providers.all(account.org)
        if portal.claims_sign_ins.from_cookie(each, holder, request.cookies)
    ]
    principal = Principal.of_person(account.org, account.email)
    return (
        portal.claims_sign_ins.add_claims(principal, connected, request.cookies) if connected else principal
    )


def original_reply(interpreted: InterpretedSearch, unique_id: str, *, shows_pdf: bool = False) -> Response:
    original, chunks = current_portal().documents.original(interpreted, unique_id)
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(original.name, safe='')}",
        "Content-Length": str(original.size),
        "Content-Security-Policy": DOCUMENT_POLICY,
        "Referrer-Policy": "no-referrer",
    }
    if shows_pdf:
        chunks = chain([start := next(chunks, b"")], chunks)
        if start.startswith(b"%PDF-"):
            # A browser's PDF viewer has an origin of its own, and does not start in a sandbox.
            headers["Content-Disposition"] = headers["Content-Disposition"].replace("attachment", "inline", 1)
            headers["Content-Security-Policy"] = (
                "default-src 'none'; object-src 'self'; frame-ancestors 'none'"
            )
            return Response(chunks, content_type="application/pdf", headers=headers)
    return Response(chunks, content_type="application/octet-stream", headers=headers)
