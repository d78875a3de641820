"""Puts the credential gate in front of a REST view."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from flask import Response, g, request

from portal.credentials.principal import Principal
from portal.credentials.privileges import Privilege
from portal.engines.budget import one_budget
from portal.errors import Forbidden, InvalidCredential
from portal.store.audit import Actor
from portal.web.context import client_address, current_portal

View = Callable[..., Response]


def presented_credential() -> str | None:
    scheme, _, value = request.environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    if scheme.lower() == "bearer" and value.strip():
        return str(value.strip())
    return request.args.get("access_token")


def authenticate(org: str | None = None, resource: str | None = None) -> Principal:
    credential = presented_credential()
    if not credential:
        raise InvalidCredential("No credential was sent. Send `Authorization: Bearer TOKEN`.")
    principal = g.principal = current_portal().gate.authenticate(credential, client_address(), resource)
    current_portal().rate_limits.charge(principal, client_address())
    check_organization(principal, org)
    if request.query_string:
        check_organization(principal, request.args.get("organizationId"))
    return principal


def check_organization(principal: Principal, named: str | None) -> None:
    if named and named != principal.org:
        raise Forbidden(f"This credential belongs to the organization {principal.org}. Name that one.")


def actor_of(principal: Principal) -> Actor:
    return Actor(principal.org, principal.label, client_address())


def requires(privilege: Privilege | None) -> Callable[[View], View]:
    """Require a privilege, and pass the Principal to the view in place of the `org` in its path.

    With None, any valid credential passes and the view checks the privilege for its own target.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(org: str | None = None, **arguments: Any) -> Response:
            with current_portal().database.pinned(), one_budget():
                principal = authenticate(org)
                if privilege:
                    principal.require(privilege)
                return view(principal, **arguments)

        return guarded

    return decorate
