"""Describes the routes that manage an organization."""

from portal.content.storage.field_declarations import Declaration
from portal.content.storage.sources import SourceRequest
from portal.credentials import privileges as can
from portal.credentials.claims.providers import ProviderRequest
from portal.credentials.keys.requests import KeyRequest, RotationRequest, WrittenPrivilege
from portal.credentials.keys.templates import TEMPLATES
from portal.credentials.tokens.scoped_tokens import ScopedTokenRequest
from portal.web.openapi import shapes
from portal.web.openapi.operation import TEXT, Argument, Operation, fields
from portal.web.rest.keys import STATUS_FILTERS
from portal.web.rest.privileges import Evaluation
from portal.web.rest.sources import Paging

EXAMPLE_KEY_ID = "3f9c2a7be41d8056c7a1e2d4"

_ORG = "/rest/organizations/{org}"
_KEY = f"{_ORG}/apikeys/{{key_id}}"
_PROVIDERS = f"{_ORG}/authentication/sharepoint"
_FIELDS = f"{_ORG}/indexes/fields"
_TEMPLATE_ID = {"type": "string", "enum": list(TEMPLATES)}
_PRIVILEGES = list[WrittenPrivilege]
_ON_SOURCE = "The privilege may be for this source only."
_PROVIDER = {
    "name": "intranet",
    "uri": "http://127.0.0.1:8001/claims",
    "provider": "SharePoint",
    "secret": "a-fictional-secret-shared-with-the-page",
}

_KEYS = (
    Operation(
        f"POST {_ORG}/apikeys",
        "Create an API key",
        can.CREATE_KEYS,
        shapes.NewKey,
        status=201,
        query=(Argument("apiKeyTemplateId", _TEMPLATE_ID),),
        body=(KeyRequest, fields(apiKeyTemplateId=TEXT)),
        example={
            "displayName": "Reports",
            "privileges": [can.VIEW_SOURCES.as_json()],
            "lifetimeDuration": "P30D",
        },
        note="Give a template or privileges.",
    ),
    Operation(
        f"GET {_ORG}/apikeys",
        "List the API keys",
        can.VIEW_KEYS,
        list[shapes.Key],
        query=(Argument("status", {"type": "string", "enum": list(STATUS_FILTERS)}, "ACTIVE"),),
    ),
    Operation(f"GET {_KEY}", "Get an API key", can.VIEW_KEYS, shapes.Key),
    Operation(
        f"PUT {_KEY}",
        "Edit an API key",
        can.EDIT_KEYS,
        shapes.Key,
        body=KeyRequest,
        example={"description": "For the weekly report"},
    ),
    Operation(
        f"PUT {_KEY}/duplicate",
        "Duplicate an API key",
        can.CREATE_KEYS,
        shapes.NewKey,
        body=KeyRequest,
        example={"lifetimeDuration": "P30D"},
        note="Only `lifetimeDuration` is used.",
    ),
    Operation(f"PUT {_KEY}/(disable|activate)", "Disable or activate an API key", can.EDIT_KEYS, shapes.Key),
    Operation(
        f"PUT {_KEY}/activation/extend",
        "Do nothing, as idle keys are never disabled",
        can.EDIT_KEYS,
        status=204,
    ),
    Operation(
        f"PUT {_ORG}/apikeys/(disable|activate)/bulk",
        "Disable or activate several API keys",
        can.EDIT_KEYS,
        status=204,
        body=list[str],
        example=[EXAMPLE_KEY_ID],
    ),
    Operation(
        f"POST {_ORG}/apikeys/rotate",
        "Replace the API key that is the credential",
        None,
        shapes.NewKey,
        body=RotationRequest,
        example={
            "rotationSecret": "the-secret-that-came-with-the-key",
            "previousKeyExpirationPeriod": "P1D",
            "newKeyExpirationPeriod": "P30D",
        },
    ),
    Operation(f"DELETE {_KEY}", "Delete an API key", can.EDIT_KEYS, status=204),
    Operation(
        f"POST {_ORG}/apikeys/delete/bulk",
        "Delete several API keys",
        can.EDIT_KEYS,
        status=204,
        body=list[str],
        example=[EXAMPLE_KEY_ID],
    ),
    Operation(
        f"POST {_ORG}/scopedtokens",
        "Mint a token for one source and one filter",
        can.MINT_SCOPED_TOKENS,
        shapes.Token,
        body=ScopedTokenRequest,
        example={"indexSlug": "wiki", "scopedFilter": "team:=sales", "expiresInSeconds": 3600},
    ),
    Operation(
        f"GET {_ORG}/templates/apikeys/{{template_id}}",
        "Get a key template",
        can.VIEW_KEYS,
        shapes.KeyTemplate,
    ),
    Operation(
        f"GET {_ORG}/templates/apikeys/privileges/eligibility",
        "Say which templates the caller may use",
        can.VIEW_KEYS,
        list[shapes.Eligibility],
    ),
)

_PRIVILEGE_ROUTES = (
    Operation(f"GET {_ORG}/privileges", "List all privileges", can.VIEW_ORGANIZATION, _PRIVILEGES),
    Operation(
        f"GET {_ORG}/privileges/apikeys", "List the privileges for custom keys", can.VIEW_KEYS, _PRIVILEGES
    ),
    Operation(f"GET {_ORG}/privileges/me", "List the caller's privileges", None, _PRIVILEGES),
    Operation(
        "POST /rest/privilege/evaluate",
        "Say whether the caller holds a privilege",
        None,
        shapes.Approval,
        body=Evaluation,
        example={"requestedPrivilege": can.VIEW_KEYS.as_json()},
    ),
)

_CLAIMS_PROVIDERS = (
    Operation(
        f"POST {_PROVIDERS}",
        "Add a claims provider",
        can.EDIT_AUTHENTICATION,
        shapes.Created,
        status=201,
        body=ProviderRequest,
        example=_PROVIDER,
        also=(409,),
    ),
    Operation(
        f"GET {_PROVIDERS}", "List the claims providers", can.VIEW_AUTHENTICATION, list[shapes.ClaimsProvider]
    ),
    Operation(
        f"GET {_PROVIDERS}/{{provider_id}}",
        "Get a claims provider",
        can.VIEW_AUTHENTICATION,
        shapes.ClaimsProvider,
    ),
    Operation(
        f"PUT {_PROVIDERS}/{{provider_id}}",
        "Edit a claims provider",
        can.EDIT_AUTHENTICATION,
        shapes.ClaimsProvider,
        body=ProviderRequest,
        example={"expiration": 3_600_000},
        also=(409,),
    ),
    Operation(
        f"DELETE {_PROVIDERS}/{{provider_id}}",
        "Delete a claims provider",
        can.EDIT_AUTHENTICATION,
        status=204,
    ),
)

_SOURCES = (
    Operation(
        f"POST {_ORG}/sources",
        "Create a source",
        can.CREATE_SOURCES,
        shapes.Source,
        status=201,
        body=SourceRequest,
        example={"name": "Notes", "sourceVisibility": "SECURED"},
        also=(409,),
    ),
    Operation(
        f"GET {_ORG}/sources",
        "List the sources that the caller may view",
        can.VIEW_SOURCES,
        list[shapes.Source],
    ),
    Operation(
        f"GET {_ORG}/sources/pages",
        "List those sources by page",
        can.VIEW_SOURCES,
        shapes.SourcePage,
        body=Paging,
        example={"perPage": 20},
    ),
    Operation(
        f"GET {_ORG}/sources/{{source}}", "Get a source", can.VIEW_SOURCES, shapes.Source, note=_ON_SOURCE
    ),
    Operation(
        f"PUT {_ORG}/sources/{{source}}",
        "Edit a source",
        can.EDIT_SOURCES,
        shapes.Source,
        body=SourceRequest,
        example={"name": "Team notes"},
        note=_ON_SOURCE,
    ),
    Operation(
        f"DELETE {_ORG}/sources/{{source}}",
        "Delete a source and its documents",
        can.EDIT_SOURCES,
        status=204,
        note=_ON_SOURCE,
    ),
)

_FIELD_ROUTES = (
    Operation(
        f"POST {_FIELDS}",
        "Declare a field",
        can.CREATE_FIELDS,
        shapes.Created,
        status=201,
        body=Declaration,
        example={"name": "team", "type": "STRING", "facet": True},
        also=(409,),
    ),
    Operation(
        f"POST {_FIELDS}/batch/create",
        "Declare several fields",
        can.CREATE_FIELDS,
        status=204,
        body=list[Declaration],
        example=[{"name": "price", "type": "DOUBLE"}],
        also=(409,),
    ),
    Operation(
        f"GET {_ORG}/indexes/page/fields",
        "List the declared fields",
        can.VIEW_FIELDS,
        shapes.FieldPage,
        body=Paging,
        example={"perPage": 20},
    ),
    Operation(
        f"POST {_FIELDS}/search",
        "Find declared fields",
        can.VIEW_FIELDS,
        shapes.FieldPage,
        body=Paging,
        example={"filter": "team"},
    ),
    Operation(f"GET {_FIELDS}/{{name}}", "Get a field's declaration", can.VIEW_FIELDS, shapes.DeclaredField),
    Operation(
        f"PUT {_FIELDS}/{{name}}",
        "Replace a field's declaration",
        can.EDIT_FIELDS,
        status=204,
        body=Declaration,
        example={"name": "team", "sort": True},
        note="The name in the path wins.",
    ),
    Operation(
        f"PUT {_FIELDS}/batch/update",
        "Replace several declarations",
        can.EDIT_FIELDS,
        status=204,
        body=list[Declaration],
        example=[{"name": "price", "type": "DOUBLE", "sort": True}],
    ),
    Operation(f"DELETE {_FIELDS}/{{name}}", "Delete a field's declaration", can.EDIT_FIELDS, status=204),
    Operation(
        f"DELETE {_FIELDS}/batch/delete",
        "Delete several declarations",
        can.EDIT_FIELDS,
        status=204,
        query=(Argument("fields", list[str], ["price"]),),
    ),
)

SECTIONS = {
    "API keys": _KEYS,
    "Privileges": _PRIVILEGE_ROUTES,
    "Claims providers": _CLAIMS_PROVIDERS,
    "Sources": _SOURCES,
    "Fields": _FIELD_ROUTES,
}
