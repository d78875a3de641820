"""Dynamic client registration (RFC 7591)."""

from typing import Annotated, Any, Literal

import msgspec
from authlib.oauth2 import rfc7591
from msgspec import Meta

from portal.common.validation import convert, printable
from portal.credentials.oauth.clients import InvalidRedirectUri
from portal.errors import InvalidInput
from portal.web.context import client_address, current_portal
from portal.web.rest.inputs import json_object

_MAX_BYTES = 16 * 1024


class ClientMetadata(msgspec.Struct):
    """All that is read of a registration. Logos, key sets and other addresses are neither kept nor fetched."""

    redirect_uris: Annotated[list[str], Meta(min_length=1, max_length=10)]
    client_name: Annotated[str, Meta(max_length=100)] = ""
    grant_types: list[str] = msgspec.field(default_factory=lambda: ["authorization_code"])
    token_endpoint_auth_method: Literal["client_secret_basic", "client_secret_post", "none"] = (
        "client_secret_basic"
    )


class Registration(rfc7591.ClientRegistrationEndpoint):  # type: ignore[misc]
    def authenticate_token(self, _request: object) -> bool:
        """Accept any caller. Registration takes no credential, and the route checks that it is open."""
        return True

    def extract_client_metadata(self, _request: object) -> dict[str, Any]:
        """Validate the metadata. Authlib's check fails on wrong types, and refuses scopes that it could ignore."""
        try:
            sent = convert(json_object(_MAX_BYTES), ClientMetadata, "The registration")
        except InvalidInput as refusal:
            raise rfc7591.InvalidClientMetadataError(_quotable(refusal)) from None
        if "authorization_code" not in sent.grant_types:
            raise rfc7591.InvalidClientMetadataError(
                "A client that registers itself acts for a person. Add authorization_code to grant_types."
            )
        return msgspec.structs.asdict(sent)

    def generate_client_info(self, _request: object) -> dict[str, Any]:
        """Return nothing, because `save_client` generates the id and the secret."""
        return {}

    def save_client(self, _info: object, metadata: dict[str, Any], _request: object) -> Any:
        try:
            return current_portal().registrations.add(
                client_address(),
                metadata["client_name"].strip() or "Unnamed application",
                metadata["redirect_uris"],
                is_public=metadata["token_endpoint_auth_method"] == "none",
                refreshes="refresh_token" in metadata["grant_types"],
            )
        except InvalidRedirectUri as refusal:
            raise rfc7591.InvalidRedirectURIError(_quotable(refusal)) from None
        except InvalidInput as refusal:
            raise rfc7591.InvalidClientMetadataError(_quotable(refusal)) from None

    def generate_client_registration_info(self, saved: Any, _request: object) -> dict[str, Any]:
        """Return what was registered, which may be less than was asked for (RFC 7591, section 3.2.1)."""
        client, secret = saved
        registered = {
            "client_id": client.id,
            "client_id_issued_at": client.created_at // 1000,
            "client_name": client.name,
            "grant_types": client.grants,
            "response_types": ["code"],
            "scope": " ".join(client.scopes),
        }
        # Clients refuse a secret that is null.
        return registered | ({"client_secret": secret, "client_secret_expires_at": 0} if secret else {})


def _quotable(refusal: InvalidInput) -> str:
    """Return the message in ASCII, without double quotes or backslashes (RFC 6749, section 5.2)."""
    return printable(refusal).encode("ascii", "replace").decode().replace('"', "'").replace("\\", "?")
