"""Groups and their members. A group exists as long as it has a member."""

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue

from portal.access import identity
from portal.access.identity import DEFAULT_PROVIDER, Identity
from portal.access.typed_lists import only_one
from portal.errors import InvalidInput, NotFound
from portal.web.admin.forms import (
    confirmation,
    done,
    errors_shown_on,
    is_confirmed,
    typed,
    typed_groups,
    typed_people,
)
from portal.web.admin.guard import administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("groups", __name__, url_prefix="/groups")


@blueprint.context_processor
def _default_provider() -> dict[str, str]:
    return {"default_provider": DEFAULT_PROVIDER.lower()}


@blueprint.get("")
def index() -> str:
    members = current_portal().identity_links.members(own_org())
    groups = ((identity.parts(group), len(inside)) for group, inside in members.items())
    return render_template("admin/groups.html", listing=listing_of(groups, lambda row: row[0].name))


@blueprint.get("/new")
def new(error: str | None = None) -> str:
    return render_template("admin/group_form.html", error=error)


@blueprint.post("/new")
@errors_shown_on(new)
def create() -> ResponseReturnValue:
    provider = typed("provider") or DEFAULT_PROVIDER
    return _add_members(identity.group(only_one(typed_groups("name", provider), "groups"), provider))


@blueprint.get("/group")
def show(error: str | None = None) -> str:
    group = _group()
    members = map(identity.parts, current_portal().identity_links.members(own_org()).get(group, ()))
    listing = listing_of(members, lambda member: member.name)
    return render_template("admin/group.html", group=identity.parts(group), listing=listing, error=error)


@blueprint.post("/add")
@errors_shown_on(show)
def add() -> ResponseReturnValue:
    return _add_members(_group())


@blueprint.post("/remove")
@errors_shown_on(show)
def remove() -> ResponseReturnValue:
    group, read = _group(), identity.group if typed("kind") == "group" else identity.user
    member = read(typed("member"), typed("member_provider") or DEFAULT_PROVIDER)
    described = identity.describe(member)
    if not is_confirmed():
        consequence = (
            "From the next search, what the group allows or denies no longer applies through this membership."
        )
        return confirmation("Remove", f"{described} from {_name(group)}", consequence, _url(group))
    if current_portal().groups.remove(administrator(), group, [member]):
        raise NotFound(
            f"Nothing was removed: {described} is not a direct member, or a directory made it one. Change that there."
        )
    return done(f"Removed {described}.", _url(group))


def _add_members(group: Identity) -> ResponseReturnValue:
    provider = identity.parts(group).provider
    users, groups = typed_people("users"), typed_groups("groups", provider)
    members = (*map(identity.user, users), *(identity.group(name, provider) for name in groups))
    if not members:
        raise InvalidInput("Nothing was added. Name at least one person or group.")
    current_portal().groups.add(administrator(), group, members)
    count = "1 member" if len(members) == 1 else f"{len(members):,} members"
    return done(f"Added {count} to {_name(group)}.", _url(group))


def _group() -> Identity:
    return identity.group(typed("name"), typed("provider") or DEFAULT_PROVIDER)


def _name(group: Identity) -> str:
    return identity.describe(group).removeprefix("group ")


def _url(group: Identity) -> str:
    _, provider, name = identity.parts(group)
    return url_for(".show", name=name, provider=provider)
