"""Puts refused requests into the audit log."""

from contextlib import suppress

from flask import g, request

from portal.errors import PortalError, Unavailable
from portal.store.audit import Actor
from portal.web.context import actor_for, client_address, current_portal
from portal.web.rest.guard import actor_of


def audit_refusal(refusal: PortalError) -> None:
    # The route, not the URL: a URL can hold a token.
    route = request.url_rule.rule if request.url_rule else ""
    with suppress(Unavailable):
        if actor := _refused(refusal):
            current_portal().audit.record_refusal(actor, f"{request.method} {route}: {refusal}")


def _refused(refusal: PortalError) -> Actor | None:
    if principal := g.get("principal"):
        return actor_of(principal)
    if session := g.get("session"):
        return actor_for(session.account)
    known = current_portal().organizations.all()
    named = refusal.org or (request.view_args or {}).get("org") or request.args.get("organizationId")
    org = next(iter(known)) if len(known) == 1 else named
    return Actor(org, "an unidentified caller", client_address()) if org and org in known else None
