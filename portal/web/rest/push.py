"""The Push API. 202 means committed to the database."""

from codecs import BOM_UTF8
from typing import Annotated

import msgspec
from flask import Blueprint, Response, request

from portal.common.validation import checked_slug, convert
from portal.content.storage.ordering import MAX_ORDERING_ID
from portal.credentials import privileges as can
from portal.credentials.principal import Principal
from portal.errors import InvalidCredential, InvalidInput
from portal.ingest.push.documents import Deletion
from portal.ingest.push.file_containers import MAX_BATCH_BYTES, BatchTooLarge
from portal.ingest.push.identities import IdentityBatch, IdentityBody
from portal.ingest.push.parsing import MAX_RECORD_BYTES, parse_batch, parse_record
from portal.web.context import current_portal, public_url
from portal.web.replies import json_reply
from portal.web.rest.guard import requires
from portal.web.rest.inputs import json_object, read_body

blueprint = Blueprint("push", __name__, url_prefix="/push/v1")

SOURCE = "/organizations/<org>/sources/<source>"
PROVIDER = "/organizations/<org>/providers/<provider>"

_UPLOAD_LINK = "upload link"
_MAX_IDENTITY_BYTES = 32 * 1024 * 1024


# Parameter names match in any letter case, because ignoring `orderingid` would let an old write win.
class Arguments(msgspec.Struct, rename=lambda name: name.replace("_", "")):
    document_id: str = ""
    file_id: str = ""
    ordering_id: Annotated[int, msgspec.Meta(ge=0, le=MAX_ORDERING_ID)] | None = None
    delete_children: bool = False
    compression_type: str = ""
    status_type: str = ""


class UploadLink(msgspec.Struct, array_like=True):
    org: str
    file_id: str
    origin: str
    issued_at: int


@blueprint.put(f"{SOURCE}/documents")
@requires(None)
def add(principal: Principal, source: str) -> Response:
    sent = _for_source(principal, source)
    record = parse_record(read_body(MAX_RECORD_BYTES).removeprefix(BOM_UTF8) or b"{}")
    for name, value in (("documentId", sent.document_id), ("compressionType", sent.compression_type)):
        if value:
            record = {key: each for key, each in record.items() if key.lower() != name.lower()} | {
                name: value
            }
    current_portal().pushed_documents.add(principal.org, source, record, sent.ordering_id)
    return _accepted()


@blueprint.delete(f"{SOURCE}/documents")
@requires(None)
def delete(principal: Principal, source: str) -> Response:
    sent = _for_source(principal, source)
    deletion = Deletion(_given(sent.document_id, "documentId"), sent.delete_children)
    current_portal().pushed_documents.delete(principal.org, source, [deletion], sent.ordering_id)
    return _accepted()


@blueprint.put(f"{SOURCE}/documents/batch")
@requires(None)
def batch(principal: Principal, source: str) -> Response:
    sent = _for_source(principal, source)
    current_portal().pushed_documents.apply_batch(
        principal.org, source, _given(sent.file_id, "fileId"), sent.ordering_id
    )
    return _accepted()


@blueprint.delete(f"{SOURCE}/documents/olderthan")
@requires(None)
def delete_older(principal: Principal, source: str) -> Response:
    current_portal().pushed_documents.delete_older(
        principal.org, source, _cutoff(_for_source(principal, source))
    )
    return _accepted()


@blueprint.post(f"{SOURCE}/status")
@requires(None)
def status(principal: Principal, source: str) -> Response:
    current_portal().sources.set_status(principal.org, source, _for_source(principal, source).status_type)
    return _accepted()


@blueprint.post("/organizations/<org>/files")
@requires(None)
def create_container(principal: Principal) -> Response:
    if not any(
        each.on(can.ANY_TARGET) in (can.EDIT_SOURCES, can.EDIT_IDENTITIES) for each in principal.privileges
    ):
        principal.require(can.EDIT_SOURCES)
    portal = current_portal()
    file_id, expires_at = portal.file_containers.create(principal.org)
    link = portal.signed_values.sign(
        _UPLOAD_LINK,
        UploadLink(principal.org, file_id, principal.origin, portal.clock.millis()),
        expires_at,
    )
    headers = {"Content-Type": "application/octet-stream"}
    return json_reply(
        {
            "uploadUri": f"{public_url()}/push/v1/upload?link={link}",
            "fileId": file_id,
            "requiredHeaders": headers,
        },
        201,
    )


@blueprint.put("/upload")
def upload() -> Response:
    """Fill a file container. The signed link is the credential, and ends with the key that asked for it."""
    portal = current_portal()
    link = portal.signed_values.verify(_UPLOAD_LINK, request.args.get("link", ""), UploadLink)
    if link is None or not portal.gate.stands(link.origin, link.issued_at):
        raise InvalidCredential("The upload link is not valid or has expired. Create a new file container.")
    if (request.content_length or 0) > MAX_BATCH_BYTES:
        raise BatchTooLarge
    request.max_content_length = 2 * MAX_BATCH_BYTES
    portal.file_containers.upload(link.org, link.file_id, request.stream)
    return json_reply({})


@blueprint.route(f"{PROVIDER}/permissions", methods=["PUT", "DELETE"])
@blueprint.put(f"{PROVIDER}/mappings")
@requires(can.EDIT_IDENTITIES)
def identity(principal: Principal, provider: str) -> Response:
    role = (
        "deleted"
        if request.method == "DELETE"
        else "mappings"
        if request.path.endswith("/mappings")
        else "members"
    )
    changes = IdentityBatch(**{role: [convert(json_object(_MAX_IDENTITY_BYTES), IdentityBody)]})
    current_portal().pushed_identities.apply(principal.org, provider, changes, _arguments().ordering_id)
    return _accepted()


@blueprint.put(f"{PROVIDER}/permissions/batch")
@requires(can.EDIT_IDENTITIES)
def identity_batch(principal: Principal, provider: str) -> Response:
    portal, sent = current_portal(), _arguments()
    changes = parse_batch(
        portal.file_containers.read(principal.org, _given(sent.file_id, "fileId")), IdentityBatch
    )
    portal.pushed_identities.apply(principal.org, provider, changes, sent.ordering_id)
    return _accepted()


@blueprint.delete(f"{PROVIDER}/permissions/olderthan")
@requires(can.EDIT_IDENTITIES)
def disable_older(principal: Principal, provider: str) -> Response:
    current_portal().pushed_identities.disable_older(principal.org, provider, _cutoff(_arguments()))
    return _accepted()


def _arguments() -> Arguments:
    return convert(
        {name.lower(): text for name, text in request.args.items() if text}, Arguments, "The query string"
    )


def _for_source(principal: Principal, source: str) -> Arguments:
    principal.require(can.EDIT_SOURCES.on(source))
    checked_slug(source, "a source")
    return _arguments()


def _given(value: str, name: str) -> str:
    if not value:
        raise InvalidInput(f"{name} is missing. Add it to the query string.")
    return value


def _cutoff(sent: Arguments) -> int:
    if sent.ordering_id is None:
        raise InvalidInput(
            "orderingId is missing. Give the time, in epoch milliseconds, at which your run began."
        )
    return sent.ordering_id


def _accepted() -> Response:
    return json_reply({}, 202)
