"""Mints a scoped token by hand, for trying things out."""

import json
import shlex

from flask import Blueprint, render_template

from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.keys.lookup import principal_of
from portal.credentials.keys.model import ApiKey
from portal.credentials.tokens.scoped_tokens import ScopedTokenRequest
from portal.errors import InvalidInput
from portal.web.admin.forms import errors_shown_on, typed
from portal.web.admin.guard import administrator, own_org
from portal.web.context import current_portal, public_url

blueprint = Blueprint("scoped_tokens", __name__, url_prefix="/scoped-tokens")


@blueprint.get("")
def index(error: str | None = None) -> str:
    return render_template(
        "admin/scoped_tokens.html",
        keys=[(key.id, _described(key)) for key in _minting_keys().values()],
        sources=[(source.slug, source.slug) for source in current_portal().library.counts(own_org())],
        error=error,
    )


@blueprint.post("")
@errors_shown_on(index)
def mint() -> str:
    key = _minting_keys().get(typed("key"))
    if key is None:
        raise InvalidInput("That key cannot mint scoped tokens. Choose an enabled Scoped search key.")
    body = {
        "indexSlug": typed("source"),
        "scopedFilter": typed("scoped_filter"),
        "expiresInSeconds": typed("expiry") or None,
        "name": typed("name"),
    }
    wanted = convert(body, ScopedTokenRequest, "The form")
    token = current_portal().scoped_tokens.mint(administrator(), principal_of(key), wanted)
    return render_template(
        "admin/scoped_token_minted.html", token=token, wanted=wanted, curl=_curl(token, wanted)
    )


def _minting_keys() -> dict[str, ApiKey]:
    portal = current_portal()
    return {
        key.id: key
        for key in portal.api_keys.all(own_org())
        if key.status(portal.clock.millis()) == "ENABLED" and can.MINT_SCOPED_TOKENS in key.privileges
    }


def _described(key: ApiKey) -> str:
    return f"{key.display_name} ({key.id})" + (f", for {', '.join(key.sources)}" if key.sources else "")


def _curl(token: str, wanted: ScopedTokenRequest) -> str:
    headers = ("-H", f"Authorization: Bearer {token}", "-H", "Content-Type: application/json")
    body = json.dumps({"q": "", "indexSlug": wanted.index_slug})
    return shlex.join(("curl", f"{public_url()}/rest/search/v2", *headers, "-d", body))
