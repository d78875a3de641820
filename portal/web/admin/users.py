"""The people who can sign in. An email travels in the query string, because it may hold a slash."""

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal.access import identity
from portal.common.validation import Line, convert
from portal.errors import InvalidInput
from portal.people.accounts import Account
from portal.people.passwords import MIN_PASSWORD_LENGTH, hash_password
from portal.web.admin.forms import (
    confirmation,
    done,
    errors_shown_on,
    is_confirmed,
    typed,
    typed_groups,
    typed_person,
)
from portal.web.admin.guard import admin_session, administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("users", __name__, url_prefix="/users")


@blueprint.get("")
def index() -> str:
    accounts = current_portal().accounts.all(own_org())
    return render_template(
        "admin/users.html", listing=listing_of(accounts, lambda each: f"{each.email} {each.name}")
    )


@blueprint.get("/new")
def new(error: str | None = None) -> str:
    return render_template("admin/user_form.html", shortest=MIN_PASSWORD_LENGTH, error=error)


@blueprint.post("/new")
@errors_shown_on(new)
def add() -> ResponseReturnValue:
    password, needs_none = request.form.get("password", ""), "no_password" in request.form
    if password and needs_none:
        raise InvalidInput("Either type a password or choose single sign-on only, not both.")
    account = current_portal().accounts.add(
        administrator(),
        typed_person("email"),
        password_hash=None if needs_none else hash_password(password),
        name=convert(typed("name"), Line, "The name"),
        groups=typed_groups("groups"),
        is_admin="admin" in request.form,
    )
    return done(f"Added {account.email}.", _url(account))


@blueprint.get("/user")
def show(error: str | None = None) -> str:
    account = _account()
    identity_links = current_portal().identity_links
    shown, reached = identity_links.names(account.org), identity_links.paths(account.org, [account.identity])
    steps = ((shown(link.held), shown(link.holder)) for link in reached.values() if link)
    memberships = sorted(
        (identity.parts(held), identity.parts(holder))
        for held, holder in set(steps)
        if held != holder and identity.parts(held).kind == "group"
    )
    return render_template(
        "admin/user.html",
        account=account,
        listing=listing_of(memberships, lambda membership: membership[0].name),
        shortest=MIN_PASSWORD_LENGTH,
        error=error,
    )


@blueprint.post("/password")
@errors_shown_on(show)
def set_password() -> ResponseReturnValue:
    account = _account()
    current_portal().accounts.set_password(administrator(), account.email, request.form.get("password", ""))
    return done(f"Changed the password of {account.email} and signed them out.", _url(account))


@blueprint.post("/disable")
@errors_shown_on(show)
def disable() -> ResponseReturnValue:
    account = _someone_else("disable yourself")
    if not is_confirmed():
        consequence = "They can no longer sign in. Their sessions and tokens end at once."
        return confirmation("Disable", account.email, consequence, _url(account))
    current_portal().accounts.disable(administrator(), account.email)
    return done(f"Disabled {account.email}.", _url(account))


@blueprint.post("/remove")
@errors_shown_on(show)
def remove() -> ResponseReturnValue:
    account = _someone_else("remove yourself")
    if not is_confirmed():
        consequence = "Their account, memberships, sessions and tokens go for good. Documents stay."
        if current_portal().settings.oidc_issuer:
            consequence += (
                " If your identity provider still lets them in, their next sign-in makes a new account."
                " To keep them out, disable them instead."
            )
        return confirmation("Remove", account.email, consequence, _url(account))
    current_portal().accounts.remove(administrator(), account.email)
    return done(f"Removed {account.email}.", url_for(".index"))


@blueprint.post("/enable")
def enable() -> ResponseReturnValue:
    account = _account()
    current_portal().accounts.enable(administrator(), account.email)
    return done(f"Enabled {account.email}.", _url(account))


@blueprint.post("/promote")
def promote() -> ResponseReturnValue:
    account = _account()
    if not is_confirmed():
        consequence = "As an administrator they can manage keys and users, and search as anyone."
        return confirmation("Promote", account.email, consequence, _url(account))
    current_portal().accounts.set_admin(administrator(), account.email, True)
    return done(f"{account.email} is now an administrator.", _url(account))


@blueprint.post("/demote")
@errors_shown_on(show)
def demote() -> ResponseReturnValue:
    account = _someone_else("remove your own administrator role")
    if not is_confirmed():
        consequence = (
            "They are signed out and can no longer use the console. Applications lose any administrator "
            "access that they granted. Keys that they created keep working."
        )
        return confirmation("Demote", account.email, consequence, _url(account))
    current_portal().accounts.set_admin(administrator(), account.email, False)
    return done(f"{account.email} is no longer an administrator.", _url(account))


def _account() -> Account:
    return current_portal().accounts.get(own_org(), typed("email"))


def _someone_else(deed: str) -> Account:
    account = _account()
    if account.email == admin_session().account.email:
        raise InvalidInput(f"You cannot {deed}. Ask another administrator.")
    return account


def _url(account: Account) -> str:
    return url_for(".show", email=account.email)
