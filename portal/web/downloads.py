"""A document's original file, sent so that it can never run as a page on our origin."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any
from urllib.parse import quote

from flask import Blueprint, Response, request

from portal.common.validation import convert
from portal.credentials.claims.sign_ins import holder_of
from portal.credentials.principal import Principal
from portal.errors import NotFound
from portal.people.sessions import Session
from portal.search.documents.lookup import NoSuchDocument
from portal.search.interpreted import InterpretedSearch
from portal.search.request import SearchRequest
from portal.search.viewer_context import ViewerContext
from portal.web.context import current_portal, public_url
from portal.web.headers import DOCUMENT_POLICY
from portal.web.search_page import SEARCH_HUB
from portal.web.sign_in import signed_in

blueprint = Blueprint("downloads", __name__)

# How the raster formats that browsers show begin. None of them can hold a script.
_RASTER = re.compile(
    rb"(?P<png>\x89PNG)|(?P<jpeg>\xff\xd8\xff)|(?P<gif>GIF8)|(?P<webp>RIFF.{4}WEBP)|(?P<bmp>BM)", re.S
)


@blueprint.get("/download")
@signed_in
def download(session: Session) -> Response:
    """Send the original file to a browser that followed a result's link without a token."""
    interpreted, unique_id = prepare_as_page(session, {}), request.args.get("uniqueId", "")
    with explaining_absence():
        return original_reply(
            interpreted, unique_id, request.args.get("link", ""), request.args.get("view", "")
        )


@contextmanager
def explaining_absence() -> Iterator[None]:
    """Word a missing document for someone in a browser. A hidden one gets the same words."""
    try:
        yield
    except NoSuchDocument:
        raise NotFound(
            "This document is missing, or it is not shared with you. It may have been moved or removed. "
            "Try a search, or ask the person who sent you the link."
        ) from None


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


def original_reply(interpreted: InterpretedSearch, unique_id: str, link: str, view: str) -> Response:
    """With the view `pdf` or `picture`, a file that really is one is sent for the browser to show."""
    original, chunks = current_portal().documents.original(interpreted, unique_id, link)
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(original.name, safe='')}",
        "Content-Length": str(original.size),
        "Content-Security-Policy": DOCUMENT_POLICY,
        "Referrer-Policy": "no-referrer",
    }
    if view:
        chunks = chain([start := next(chunks, b"")], chunks)
        if view == "picture" and (raster := _RASTER.match(start)):
            return Response(chunks, content_type=f"image/{raster.lastgroup}", headers=headers)
        if view == "pdf" and start.startswith(b"%PDF-"):
            # A browser's PDF viewer has an origin of its own, and does not start in a sandbox.
            headers["Content-Disposition"] = headers["Content-Disposition"].replace("attachment", "inline", 1)
            headers["Content-Security-Policy"] = (
                "default-src 'none'; object-src 'self'; frame-ancestors 'none'"
            )
            return Response(chunks, content_type="application/pdf", headers=headers)
    return Response(chunks, content_type="application/octet-stream", headers=headers)
