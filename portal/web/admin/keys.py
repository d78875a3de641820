"""API keys."""

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.keys.management import Reply
from portal.credentials.keys.model import ApiKey
from portal.credentials.keys.requests import KeyRequest, RotationRequest
from portal.credentials.keys.templates import TEMPLATES, template_named
from portal.credentials.privileges import Privilege
from portal.errors import InvalidInput
from portal.web.admin.forms import confirmation, done, errors_shown_on, is_confirmed, typed, typed_words
from portal.web.admin.guard import administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("keys", __name__, url_prefix="/keys")

_CUSTOM = "custom"


@blueprint.get("")
def index() -> str:
    portal = current_portal()
    now = portal.clock.millis()
    listing = listing_of(
        reversed(portal.api_keys.all(own_org())),
        lambda key: f"{key.id} {key.display_name} {_kind(key)} {key.status(now)}",
    )
    return render_template("admin/keys.html", listing=listing, now=now, kind_of=_kind)


@blueprint.get("/new")
def choose_template() -> str:
    return render_template("admin/key_templates.html", templates=TEMPLATES.values(), custom=_CUSTOM)


@blueprint.get("/new/<template_id>")
def new(template_id: str, error: str | None = None) -> str:
    template = None if template_id == _CUSTOM else template_named(template_id)
    return render_template(
        "admin/key_form.html", key=None, template=template, offered=_offered_privileges(None), error=error
    )


@blueprint.post("/new/<template_id>")
@errors_shown_on(new)
def create(template_id: str) -> str:
    is_custom = template_id == _CUSTOM
    wanted = _read_key_form(is_custom=is_custom)
    return _shown_once(
        current_portal().key_management.create(administrator(), None if is_custom else template_id, wanted)
    )


@blueprint.get("/<key_id>")
def show(key_id: str, error: str | None = None) -> str:
    key = _key(key_id)
    return render_template(
        "admin/key.html", key=key, kind=_kind(key), now=current_portal().clock.millis(), error=error
    )


@blueprint.get("/<key_id>/edit")
def edit_form(key_id: str, error: str | None = None) -> str:
    key = _key(key_id)
    template = TEMPLATES.get(key.template or "")
    return render_template(
        "admin/key_form.html", key=key, template=template, offered=_offered_privileges(key), error=error
    )


@blueprint.post("/<key_id>/edit")
@errors_shown_on(edit_form)
def edit(key_id: str) -> ResponseReturnValue:
    key = _key(key_id)
    wanted = _read_key_form(is_custom=key.template is None, key=key)
    current_portal().key_management.edit(administrator(), key_id, wanted)
    return done("Saved the key.", _url(key_id))


@blueprint.post("/<key_id>/rotate")
@errors_shown_on(show)
def rotate(key_id: str) -> str:
    if not is_confirmed():
        consequence = (
            "You get a new key. This one ends after the overlap, within 30 days, and so do its tokens."
        )
        return confirmation("Rotate", _key(key_id).display_name, consequence, _url(key_id))
    wanted = RotationRequest("", typed("overlap") or None, typed("lifetime") or None)
    return _shown_once(
        current_portal().key_management.rotate(administrator(), key_id, wanted, needs_secret=False)
    )


@blueprint.post("/<key_id>/duplicate")
@errors_shown_on(show)
def duplicate(key_id: str) -> str:
    return _shown_once(
        current_portal().key_management.duplicate(administrator(), key_id, typed("copy_lifetime") or None)
    )


@blueprint.post("/<key_id>/disable")
def disable(key_id: str) -> ResponseReturnValue:
    if not is_confirmed():
        consequence = "The key stops working at once. Its tokens end, even if you activate it again."
        return confirmation("Disable", _key(key_id).display_name, consequence, _url(key_id))
    current_portal().key_management.set_enabled(administrator(), [key_id], False)
    return done("Disabled the key and ended its tokens.", _url(key_id))


@blueprint.post("/<key_id>/activate")
@errors_shown_on(show)
def activate(key_id: str) -> ResponseReturnValue:
    current_portal().key_management.set_enabled(administrator(), [key_id], True)
    return done("Activated the key. Its earlier tokens stay ended.", _url(key_id))


@blueprint.post("/<key_id>/delete")
def delete(key_id: str) -> ResponseReturnValue:
    if not is_confirmed():
        consequence = "The key and its tokens stop working at once. You cannot undo this."
        return confirmation("Delete", _key(key_id).display_name, consequence, _url(key_id))
    current_portal().key_management.delete(administrator(), [key_id])
    return done("Deleted the key and ended its tokens.", url_for(".index"))


def _key(key_id: str) -> ApiKey:
    return current_portal().api_keys.get(own_org(), key_id)


def _kind(key: ApiKey) -> str:
    return TEMPLATES[key.template].name if key.template else "Custom"


def _url(key_id: str) -> str:
    return url_for(".show", key_id=key_id)


def _shown_once(issued: Reply) -> str:
    """Show a new key in the reply to the POST, since a redirect would put its value in a URL or the cookie."""
    return render_template("admin/key_issued.html", issued=issued)


def _offered_privileges(key: ApiKey | None) -> dict[str, Privilege]:
    """Return the form's privileges. They include the key's own, so an edit keeps one that is limited to a source."""
    return {str(each): each for each in (*can.MANAGEMENT, *(key.privileges if key else ()))}


def _read_key_form(*, is_custom: bool, key: ApiKey | None = None) -> KeyRequest:
    body = {
        "displayName": typed("name"),
        "description": typed("description"),
        "privileges": _ticked_privileges(key) if is_custom else None,
        "sources": typed_words("sources"),
        "lifetimeDuration": typed("lifetime") or None,
        "allowedIps": typed_words("allowed_ips"),
        "deniedIps": typed_words("denied_ips"),
        "rotationEnabled": "rotation" in request.form,
    }
    return convert(body, KeyRequest, "The form")


def _ticked_privileges(key: ApiKey | None) -> list[dict[str, str]]:
    offered, ticked = _offered_privileges(key), request.form.getlist("privileges")
    if not ticked or not offered.keys() >= set(ticked):
        raise InvalidInput("A custom key needs privileges from the list. Tick one or more.")
    return [offered[name].as_json() for name in ticked]
