"""Describes the Push API."""

from portal.content.storage.sources import STATUSES
from portal.credentials import privileges as can
from portal.ingest.push.identities import IdentityBody
from portal.web.openapi import shapes
from portal.web.openapi.operation import TEXT, Argument, Operation, fields
from portal.web.rest.push import Arguments

_ORG = "/push/v1/organizations/{org}"
_SOURCE = f"{_ORG}/sources/{{source}}"
_PROVIDER = f"{_ORG}/providers/{{provider}}"

_DOCUMENT_ID = Argument("documentId", Arguments, "notes://plan", required=True)
_FILE_ID = Argument("fileId", Arguments, "b5e8767e-8f0d-4a89-9095-1127915c89c7", required=True)
_ORDER = Argument("orderingId", Arguments)
_CUTOFF = Argument("orderingId", Arguments, 1_700_000_000_000, required=True)
_STAFF = {"name": "staff", "type": "GROUP"}
_ANN = {"name": "ann@example.com", "type": "USER"}
_NAMES = {"type": "array", "items": TEXT}

# No struct reads a document, since any other key is metadata.
_DOCUMENT = fields(
    title=TEXT,
    data=TEXT,
    compressedBinaryData=TEXT | {"contentEncoding": "base64"},
    compressedBinaryDataFileId=TEXT,
    fileExtension=TEXT,
    parentId=TEXT,
    permissions={"type": "array", "items": {"type": "object"}},
    public={"type": "boolean"},
    allow_users=_NAMES,
    allow_groups=_NAMES,
    deny_users=_NAMES,
    deny_groups=_NAMES,
) | {"description": "Any other key is metadata."}

_DOCUMENTS = (
    Operation(
        f"PUT {_SOURCE}/documents",
        "Add or replace a document",
        can.EDIT_SOURCES,
        shapes.Empty,
        status=202,
        query=(
            Argument("documentId", Arguments, "notes://plan"),
            _ORDER,
            Argument("compressionType", Arguments),
        ),
        body=_DOCUMENT,
        example={"title": "Plan", "data": "Open two shops.", "allow_groups": ["staff"], "team": "sales"},
        note="Give `documentId` in the query string or the body. An unknown source is created, as a secured one.",
    ),
    Operation(
        f"DELETE {_SOURCE}/documents",
        "Delete a document",
        can.EDIT_SOURCES,
        shapes.Empty,
        status=202,
        query=(_DOCUMENT_ID, _ORDER, Argument("deleteChildren", Arguments)),
    ),
    Operation(
        f"POST {_ORG}/files",
        "Create a file container",
        can.EDIT_SOURCES,
        shapes.Container,
        status=201,
        note=f"{can.EDIT_IDENTITIES} will do too.",
    ),
    Operation(
        "PUT /push/v1/upload",
        "Fill a file container with a file or a batch",
        None,
        shapes.Empty,
        security="none",
        query=(Argument("link", str, "from-the-upload-uri", required=True),),
        body={},
        body_type="application/octet-stream",
        example='{"addOrUpdate": [{"documentId": "notes://plan", "data": "Open two shops.", "public": true}]}',
        note="Use a container's `uploadUri`. The link is the credential.",
        also=(404,),
    ),
    Operation(
        f"PUT {_SOURCE}/documents/batch",
        "Apply an uploaded batch of documents",
        can.EDIT_SOURCES,
        shapes.Empty,
        status=202,
        query=(_FILE_ID, _ORDER),
        note="The container holds `addOrUpdate` and `delete`. "
        "With 400 BATCH_PARTLY_REFUSED, all but the bad documents were applied.",
    ),
    Operation(
        f"DELETE {_SOURCE}/documents/olderthan",
        "Delete the documents with a lower ordering id",
        can.EDIT_SOURCES,
        shapes.Empty,
        status=202,
        query=(_CUTOFF,),
    ),
    Operation(
        f"POST {_SOURCE}/status",
        "Note a source's status",
        can.EDIT_SOURCES,
        shapes.Empty,
        status=202,
        query=(Argument("statusType", {"type": "string", "enum": list(STATUSES)}, "IDLE", required=True),),
    ),
)

_IDENTITIES = (
    Operation(
        f"PUT {_PROVIDER}/permissions",
        "Set an identity's members",
        can.EDIT_IDENTITIES,
        shapes.Empty,
        status=202,
        query=(_ORDER,),
        body=IdentityBody,
        example={"identity": _STAFF, "members": [_ANN]},
    ),
    Operation(
        f"PUT {_PROVIDER}/mappings",
        "Set an identity's aliases",
        can.EDIT_IDENTITIES,
        shapes.Empty,
        status=202,
        query=(_ORDER,),
        body=IdentityBody,
        example={
            "identity": {"name": "ann", "type": "USER"},
            "mappings": [_ANN | {"provider": "Email Security Provider"}],
        },
    ),
    Operation(
        f"DELETE {_PROVIDER}/permissions",
        "Disable an identity",
        can.EDIT_IDENTITIES,
        shapes.Empty,
        status=202,
        query=(_ORDER,),
        body=IdentityBody,
        example={"identity": _STAFF},
    ),
    Operation(
        f"PUT {_PROVIDER}/permissions/batch",
        "Apply an uploaded batch of identities",
        can.EDIT_IDENTITIES,
        shapes.Empty,
        status=202,
        query=(_FILE_ID, _ORDER),
        note="The container holds `members`, `mappings` and `deleted`, each a list of IdentityBody.",
    ),
    Operation(
        f"DELETE {_PROVIDER}/permissions/olderthan",
        "Disable the identities with a lower ordering id",
        can.EDIT_IDENTITIES,
        shapes.Empty,
        status=202,
        query=(_CUTOFF,),
    ),
)

SECTIONS = {"Push documents": _DOCUMENTS, "Push identities": _IDENTITIES}
