"""The people who can sign in. An email travels in the query string, because it may hold a slash."""

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal.access import identity
from portal.errors import InvalidInput
from portal.people.accounts import MIN_PASSWORD_LENGTH, Account, hash_password
from portal.validation import Line, convert
from portal.web.admin.forms import confirmation, done, errors_shown_on, is_confirmed, typed, typed_lines
from portal.web.admin.guard import admin_session, own_org, record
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
    groups = typed_lines("groups")
    account = current_portal().accounts.add(
        own_org(),
        typed("email"),
        password_hash=hash_password(request.form.get("password", "")),
        name=convert(typed("name"), Line, "The name"),
        groups=groups,
        is_admin="admin" in request.form,
    )
    role = " as an administrator" if account.is_admin else ""
    record("user added", account.email + role + (f", in {', '.join(groups)}" if groups else ""))
    return done(f"Added {account.email}.", _url(account))


@blueprint.get("/user")
def show(error: str | None = None) -> str:
    account = _account()
    reached = current_portal().directory.paths(account.org, [account.identity])
    memberships = sorted(
        (identity.parts(link.held), identity.parts(link.holder))
        for link in reached.values()
        if link and identity.parts(link.held).kind == "group"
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
    current_portal().accounts.set_password(account.org, account.email, request.form.get("password", ""))
    record("password changed", account.email)
    return done(f"Changed the password of {account.email} and signed them out.", _url(account))


@blueprint.post("/disable")
@errors_shown_on(show)
def disable() -> ResponseReturnValue:
    account = _someone_else("disable yourself")
    if not is_confirmed():
        consequence = "They can no longer sign in. Their sessions and tokens end at once."
        return confirmation("Disable", account.email, consequence, _url(account))
    current_portal().accounts.disable(account.org, account.email)
    record("user disabled", account.email)
    return done(f"Disabled {account.email}.", _url(account))


@blueprint.post("/enable")
def enable() -> ResponseReturnValue:
    account = _account()
    current_portal().accounts.enable(account.org, account.email)
    record("user enabled", account.email)
    return done(f"Enabled {account.email}.", _url(account))


@blueprint.post("/promote")
def promote() -> ResponseReturnValue:
    account = _account()
    if not is_confirmed():
        consequence = "As an administrator they can manage keys and users, and search as anyone."
        return confirmation("Promote", account.email, consequence, _url(account))
    current_portal().accounts.set_admin(account.org, account.email, True)
    record("admin granted", account.email)
    return done(f"{account.email} is now an administrator.", _url(account))


@blueprint.post("/demote")
@errors_shown_on(show)
def demote() -> ResponseReturnValue:
    account = _someone_else("remove your own administrator role")
    if not is_confirmed():
        consequence = "They lose the console and are signed out. Keys that they created keep working."
        return confirmation("Demote", account.email, consequence, _url(account))
    current_portal().accounts.set_admin(account.org, account.email, False)
    record("admin removed", account.email)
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
