"""Builds a search's viewer from the credential and the few parameters that may change it."""

from dataclasses import replace
from typing import Any

from flask import request

from portal.access import identity
from portal.access.viewer import Viewer
from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.principal import Principal
from portal.search.interpreted import InterpretedSearch
from portal.search.request import SearchRequest, Wire
from portal.search.viewer_context import ViewerContext
from portal.web.context import current_portal, public_url
from portal.web.rest.guard import actor_of


class Viewing(Wire):
    view_all_content: bool = False
    index_slug: str = ""
    user: str | None = None
    authentication: str | list[str] = ""


def prepare_search(principal: Principal, sent: dict[str, Any]) -> InterpretedSearch:
    viewer = _viewer_for(principal, sent)
    context = ViewerContext(
        viewer, principal.search_hub, principal.pipeline, principal.user_groups, public_url()
    )
    portal = current_portal()
    return portal.interpreter.interpret(portal.preparer.prepare(context, convert(sent, SearchRequest)))


def _viewer_for(principal: Principal, sent: dict[str, Any]) -> Viewer:
    portal, viewing = current_portal(), convert(sent, Viewing)
    if viewing.user is not None:
        principal.require(can.IMPERSONATE)
        principal = replace(principal, identities=frozenset([identity.user(viewing.user)]))
        portal.audit.record_soon(actor_of(principal), "impersonation", f"searched as {viewing.user}")
    if viewing.index_slug:
        principal.require_source(viewing.index_slug)
        principal = replace(principal, sources=(viewing.index_slug,))
    if named := viewing.authentication:
        names = named.split(",") if isinstance(named, str) else named
        principal = portal.claims_sign_ins.add_claims(
            principal, filter(None, map(str.strip, names)), request.cookies
        )
    if viewing.view_all_content and principal.holds(can.VIEW_ALL_CONTENT):
        portal.audit.record_soon(actor_of(principal), "viewed all content")
    return portal.gate.viewer(principal, view_all_content=viewing.view_all_content)
