"""Helpers for the console's forms: reading fields, showing errors, confirming and redirecting."""

import re
from collections.abc import Callable
from functools import wraps
from typing import Any

from flask import flash, redirect, render_template, request
from flask.typing import ResponseReturnValue

from portal.access.identity import DEFAULT_PROVIDER
from portal.access.typed_lists import only_one, people_in, terms_in
from portal.errors import Conflict, Forbidden, InvalidInput, NotFound
from portal.web.admin.guard import own_org
from portal.web.context import current_portal
from portal.web.sign_in import Page

# The services name a field as the REST API does; a form's reader knows it by its label.
_LABELS = {
    "allowedIps": "Allowed addresses",
    "deniedIps": "Denied addresses",
    "displayName": "Name",
    "expiresInSeconds": "Expiry",
    "lifetimeDuration": "Lifetime",
    "newKeyExpirationPeriod": "Lifetime",
    "previousKeyExpirationPeriod": "Overlap",
    "scopedFilter": "Filter",
}
_WIRE_NAME = re.compile(rf"`?\b({'|'.join(_LABELS)})\b`?")


def errors_shown_on(form_page: Callable[..., str]) -> Callable[[Page], Page]:
    """When the action is refused, draw `form_page` again with `error`. The macros keep the input."""

    def decorate(action: Page) -> Page:
        @wraps(action)
        def attempt(**arguments: Any) -> ResponseReturnValue:
            try:
                return action(**arguments)
            except (InvalidInput, Conflict, Forbidden, NotFound) as refusal:
                message = _WIRE_NAME.sub(lambda name: f"“{_LABELS[name[1]]}”", str(refusal))
                return form_page(**arguments, error=message), refusal.status

        return attempt

    return decorate


def typed(name: str) -> str:
    return request.values.get(name, "").strip()


def typed_lines(name: str) -> list[str]:
    return [line.strip() for line in typed(name).splitlines() if line.strip()]


def typed_terms(name: str) -> list[str]:
    return terms_in(typed(name))


def typed_words(name: str) -> list[str]:
    return [word for term in typed_terms(name) for word in term.split()]


def typed_people(name: str) -> list[str]:
    return people_in(typed(name))


def typed_person(name: str) -> str:
    """Return the one person in a field. A login is accepted too, because tokens may name a user by one."""
    return only_one(people_in(typed(name), accepts_logins=True), "people")


def typed_groups(name: str, provider: str = DEFAULT_PROVIDER) -> list[str]:
    return current_portal().groups.named_in(own_org(), typed(name), provider)


def is_confirmed() -> bool:
    return request.form.get("confirmed") == "yes"


def confirmation(verb: str, subject: str, consequence: str, back: str) -> str:
    return render_template(
        "admin/confirm.html", verb=verb, subject=subject, consequence=consequence, back=back
    )


def done(message: str, url: str) -> ResponseReturnValue:
    """Redirect with a success message. The message is stored in the cookie, so it must hold no secret."""
    flash(message, "success")
    return redirect(url, 303)
