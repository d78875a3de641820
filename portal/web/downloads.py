"""A document's original file, sent so that it can never run as a page on our origin."""

from urllib.parse import quote

from flask import Blueprint, Response, request

from portal.access.viewer import Viewer
from portal.credentials.principal import Principal
from portal.people.sessions import Session
from portal.web.context import current_portal
from portal.web.headers import DOCUMENT_POLICY
from portal.web.sign_in import signed_in

blueprint = Blueprint("downloads", __name__)


@blueprint.get("/download")
@signed_in
def download(session: Session) -> Response:
    """Where a result's link ends up when a browser follows it without a token."""
    principal = Principal.of_person(session.account.org, session.account.email)
    return original_reply(current_portal().gate.viewer(principal), request.args.get("uniqueId", ""))


def original_reply(viewer: Viewer, unique_id: str) -> Response:
    original, chunks = current_portal().documents.original(viewer, unique_id)
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(original.name, safe='')}",
        "Content-Length": str(original.size),
        "Content-Security-Policy": DOCUMENT_POLICY,
        "Referrer-Policy": "no-referrer",
    }
    return Response(chunks, content_type="application/octet-stream", headers=headers)
