"""Describes the OAuth2 endpoints that programs call. Authlib reads their forms, so no struct does."""

from portal.credentials.oauth.clients import GRANT_TYPES
from portal.web.oauth.registration import ClientMetadata
from portal.web.openapi import shapes
from portal.web.openapi.operation import FORM, TEXT, Operation, fields

_CLIENT = {"client_id": TEXT, "client_secret": TEXT}
_ABOUT_A_TOKEN = fields(
    "token",
    token=TEXT,
    token_type_hint=TEXT,
    **_CLIENT,
)
_TOKEN_REQUEST = fields(
    "grant_type",
    grant_type={"type": "string", "enum": [grant for grant in GRANT_TYPES if grant != "implicit"]},
    **dict.fromkeys(
        ("scope", "code", "redirect_uri", "code_verifier", "refresh_token", "username", "password"), TEXT
    ),
    resource=TEXT,
    **_CLIENT,
)
_EXAMPLE = {"token": "an-access-token"}

SECTIONS = {
    "OAuth2": (
        Operation(
            "POST /oauth/token",
            "Get an access token",
            None,
            shapes.Grant,
            security="client",
            body=_TOKEN_REQUEST,
            body_type=FORM,
            example={"grant_type": "client_credentials", "scope": "executeQuery"},
            also=(429,),
        ),
        Operation(
            "POST /oauth/introspect",
            "Describe a client's token",
            None,
            shapes.Introspection,
            security="client",
            body=_ABOUT_A_TOKEN,
            body_type=FORM,
            example=_EXAMPLE,
        ),
        Operation(
            "POST /oauth/revoke",
            "Revoke a client's token",
            None,
            shapes.Empty,
            security="client",
            body=_ABOUT_A_TOKEN,
            body_type=FORM,
            example=_EXAMPLE,
        ),
        Operation(
            "POST /oauth/register",
            "Register a client that can only search",
            None,
            shapes.RegisteredClient,
            status=201,
            security="none",
            note="Only with PORTAL_OPEN_REGISTRATION.",
            body=ClientMetadata,
            example={"client_name": "Notes", "redirect_uris": ["http://127.0.0.1/callback"]},
            also=(429,),
            errors=(shapes.OAuthError, shapes.SearchError),
        ),
        Operation(
            "POST /oauth/check_token",
            "Say whose a credential is",
            None,
            shapes.CheckedToken,
            security="none",
            body=fields("token", token=TEXT),
            body_type=FORM,
            example=_EXAMPLE,
            also=(419,),
        ),
        Operation(
            "GET /.well-known/oauth-authorization-server",
            "Describe the authorization server",
            None,
            shapes.ServerMetadata,
            security="none",
        ),
        Operation(
            "GET /.well-known/oauth-protected-resource/mcp",
            "Say where a client of the MCP endpoint signs in",
            None,
            shapes.ResourceMetadata,
            security="none",
            note="`POST /mcp` itself speaks JSON-RPC, and describes its tools in `tools/list`.",
        ),
    )
}
