"""Puts the credential gate in front of a REST view."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from flask import Response, request

from portal.credentials.principal import Principal
from portal.credentials.privileges import Privilege
from portal.errors import Forbidden, InvalidCredential
from portal.web.context import client_address, current_portal

View = Callable[..., Response]


def presented_credential() -> str | None:
    scheme, _, value = request.environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    if scheme.lower() == "bearer" and value.strip():
        return str(value.strip())
    return request.args.get("access_token")


def authenticate(org: str | None = None) -> Principal:
    credential = presented_credential()
    if not credential:
        raise InvalidCredential("No credential was sent. Send `Authorization: Bearer TOKEN`.")
    principal = current_portal().gate.authenticate(credential, client_address())
    for named in (org, request.args.get("organizationId") if request.query_string else None):
        if named and named != principal.org:
            raise Forbidden(f"This credential belongs to the organization {principal.org}. Name that one.")
    return principal


def requires(privilege: Privilege | None) -> Callable[[View], View]:
    """The view gets the Principal first, in place of the `org` in its path.

    With None, any valid credential passes and the view checks the privilege for its own target.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(org: str | None = None, **arguments: Any) -> Response:
            with current_portal().database.pinned():
                principal = authenticate(org)
                if privilege:
                    principal.require(privilege)
                return view(principal, **arguments)

        return guarded

    return decorate
