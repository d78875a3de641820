"""Routes for API keys and scoped tokens."""

from typing import Any

from flask import Blueprint, Response, request

from portal.common.clock import DAY_MILLIS
from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.keys.model import ApiKey
from portal.credentials.keys.requests import KeyRequest, RotationRequest
from portal.credentials.principal import Principal
from portal.credentials.tokens.scoped_tokens import ScopedTokenRequest
from portal.errors import Forbidden, InvalidInput
from portal.web.context import current_portal
from portal.web.replies import json_reply, no_content
from portal.web.rest.guard import actor_of, check_organization, requires
from portal.web.rest.inputs import json_body, json_object

blueprint = Blueprint("keys", __name__, url_prefix="/rest/organizations/<org>")

_SOON_MILLIS = 7 * DAY_MILLIS
# Portal neither detects exposed keys nor disables idle ones, so the last three filters find nothing.
STATUS_FILTERS = (
    "ACTIVE",
    "DEACTIVATED",
    "SOON_TO_BE_EXPIRED",
    "SOON_TO_BE_DISABLED",
    "ACTIVE_AND_EXPOSED",
    "ALL_EXPOSED",
)


@blueprint.post("/apikeys")
@requires(can.CREATE_KEYS)
def create(principal: Principal) -> Response:
    body = json_object()
    template = request.args.get("apiKeyTemplateId") or convert(
        body.get("apiKeyTemplateId") or "", str, "apiKeyTemplateId"
    )
    created = current_portal().key_management.create(
        actor_of(principal), template, convert(body, KeyRequest), principal.key
    )
    return json_reply(created, 201)


@blueprint.get("/apikeys")
@requires(can.VIEW_KEYS)
def list_keys(principal: Principal) -> Response:
    portal, wanted = current_portal(), request.args.get("status")
    if wanted and wanted not in STATUS_FILTERS:
        raise InvalidInput(f"status must be one of {', '.join(STATUS_FILTERS)}.")
    now = portal.clock.millis()
    keys = portal.api_keys.all(principal.org)
    return json_reply(
        [key.as_json(now) for key in keys if not wanted or wanted in _filters_matching(key, now)]
    )


@blueprint.get("/apikeys/<key_id>")
@requires(can.VIEW_KEYS)
def get(principal: Principal, key_id: str) -> Response:
    portal = current_portal()
    return json_reply(portal.api_keys.get(principal.org, key_id).as_json(portal.clock.millis()))


@blueprint.put("/apikeys/<key_id>")
@requires(can.EDIT_KEYS)
def edit(principal: Principal, key_id: str) -> Response:
    changes = convert(json_object(), KeyRequest)
    return json_reply(
        current_portal().key_management.edit(actor_of(principal), key_id, changes, principal.key)
    )


@blueprint.delete("/apikeys/<key_id>")
@requires(can.EDIT_KEYS)
def delete(principal: Principal, key_id: str) -> Response:
    current_portal().key_management.delete(actor_of(principal), [key_id])
    return no_content()


@blueprint.put("/apikeys/<key_id>/<any(activate, disable):change>")
@requires(can.EDIT_KEYS)
def switch(principal: Principal, key_id: str, change: str) -> Response:
    return json_reply(_switch(principal, [key_id], change)[0])


@blueprint.put("/apikeys/<any(activate, disable):change>/bulk")
@requires(can.EDIT_KEYS)
def switch_many(principal: Principal, change: str) -> Response:
    _switch(principal, _key_ids(), change)
    return no_content()


@blueprint.post("/apikeys/delete/bulk")
@requires(can.EDIT_KEYS)
def delete_many(principal: Principal) -> Response:
    current_portal().key_management.delete(actor_of(principal), _key_ids())
    return no_content()


@blueprint.put("/apikeys/<key_id>/activation/extend")
@requires(can.EDIT_KEYS)
def extend(principal: Principal, key_id: str) -> Response:
    """Check only that the key exists, since Portal never disables a key for inactivity."""
    current_portal().api_keys.get(principal.org, key_id)
    return no_content()


@blueprint.put("/apikeys/<key_id>/duplicate")
@requires(can.CREATE_KEYS)
def duplicate(principal: Principal, key_id: str) -> Response:
    lifetime = convert(json_object(), KeyRequest).lifetime_duration
    return json_reply(
        current_portal().key_management.duplicate(actor_of(principal), key_id, lifetime, principal.key)
    )


@blueprint.post("/apikeys/rotate")
@requires(None)
def rotate(principal: Principal) -> Response:
    if principal.key is None:
        raise Forbidden("A key is rotated with its own value as the credential, not with a token.")
    wanted = convert(json_object(), RotationRequest)
    return json_reply(current_portal().key_management.rotate(actor_of(principal), principal.key.id, wanted))


@blueprint.post("/scopedtokens")
@requires(can.MINT_SCOPED_TOKENS)
def mint_scoped_token(principal: Principal) -> Response:
    wanted = convert(json_object(), ScopedTokenRequest)
    check_organization(principal, wanted.organization_id)
    return json_reply({"token": current_portal().scoped_tokens.mint(actor_of(principal), principal, wanted)})


def _switch(principal: Principal, key_ids: list[str], change: str) -> list[dict[str, Any]]:
    management = current_portal().key_management
    return management.set_enabled(actor_of(principal), key_ids, change == "activate", principal.key)


def _key_ids() -> list[str]:
    return convert(json_body(), list[str], "The list of key ids")


def _filters_matching(key: ApiKey, now: int) -> set[str]:
    if key.status(now) != "ENABLED":
        return {"DEACTIVATED"}
    expires_soon = key.expires_at is not None and key.expires_at - now <= _SOON_MILLIS
    return {"ACTIVE", "SOON_TO_BE_EXPIRED"} if expires_soon else {"ACTIVE"}
