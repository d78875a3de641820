"""Finds or creates the account of someone whom the provider has identified."""

from functools import cached_property
from typing import TYPE_CHECKING

from sqlalchemy import Connection, delete, select, update

from portal.access import identity
from portal.access.directory import Directory, Link
from portal.access.identity import Identity
from portal.errors import Conflict, Unavailable
from portal.people.accounts import Account, Accounts, end_sessions, insert_user
from portal.people.sso.attempts import Refused
from portal.people.sso.claims import Claims, groups_in, is_text, verified_email
from portal.settings import Settings
from portal.store.audit import Actor, AuditLog
from portal.store.organizations import Organizations
from portal.store.tables import identity_links as links
from portal.store.tables import users

if TYPE_CHECKING:
    from portal.people.sso.provider import Provider


class SingleSignOn:
    def __init__(
        self,
        settings: Settings,
        organizations: Organizations,
        accounts: Accounts,
        directory: Directory,
        audit: AuditLog,
    ) -> None:
        self._settings = settings
        self._organizations = organizations
        self._accounts = accounts
        self._directory = directory
        self._audit = audit

    @cached_property
    def provider(self) -> "Provider":
        # Authlib's client is slow to import, and most portals never use it.
        from portal.people.sso.provider import Provider

        return Provider(self._settings)

    def organization(self) -> str:
        known, chosen = list(self._organizations.all()), self._settings.oidc_organization.lower()
        if chosen in known:
            return chosen
        if not chosen and len(known) == 1:
            return known[0]
        raise Unavailable(
            "Single sign-on has no organization to sign you in to. "
            "An administrator must set PORTAL_OIDC_ORGANIZATION to one that exists."
        )

    def admit(self, org: str, claims: Claims, address: str) -> Account:
        """Find, link or create the account, and replace its groups. A refusal changes nothing."""
        subject = f"{self._settings.oidc_issuer.rstrip('/')} {claims['sub']}"
        with self._directory.changing(org) as connection:
            email = connection.scalar(
                select(users.c.email).where(users.c.org == org, users.c.sso_subject == subject)
            ) or self._bind(connection, org, subject, claims, address)
            self._check_domain(email)
            if connection.scalar(select(users.c.disabled).where(users.c.org == org, users.c.email == email)):
                raise Refused("disabled user", "Your account is disabled. Ask an administrator.", email)
            person, groups = identity.user(email), groups_in(claims, self._settings.oidc_groups_claim, email)
            _drop_groups(connection, org, person)
            self._directory.insert(connection, org, [Link(person, group, "sso") for group in groups])
        return self._accounts.get(org, email)

    def unlink(self, actor: Actor, email: str) -> None:
        """The next identity that signs in with this verified email gets the account."""
        org, account = actor.org, self._accounts.get(actor.org, email)
        this_user = (users.c.org == org, users.c.email == account.email)
        with self._directory.changing(org) as connection:
            subject = connection.scalar(select(users.c.sso_subject).where(*this_user))
            if not subject:
                raise Conflict(f"{account.email} is not linked to single sign-on, so nothing was changed.")
            connection.execute(update(users).where(*this_user).values(sso_subject=None))
            _drop_groups(connection, org, account.identity)
            end_sessions(connection, org, account.email)
            self._audit.record(
                actor, "unlinked from single sign-on", f"{account.email}: {subject}", connection
            )

    def _bind(self, connection: Connection, org: str, subject: str, claims: Claims, address: str) -> str:
        email = verified_email(claims)
        this_user = (users.c.org == org, users.c.email == email)
        existing = connection.execute(select(users.c.sso_subject).where(*this_user)).first()
        if existing and existing.sso_subject:
            raise Refused(
                "account bound to another subject",
                f"{email} belongs to another single sign-on identity. Ask an administrator.",
                email,
            )
        if not existing:
            name = " ".join(claims["name"].split())[:200] if is_text(claims.get("name")) else ""
            insert_user(connection, org, email, name)
        connection.execute(update(users).where(*this_user).values(sso_subject=subject))
        action = "linked to single sign-on" if existing else "created by single sign-on"
        self._audit.record(Actor(org, email, address), action, subject, connection)
        return email

    def _check_domain(self, email: str) -> None:
        allowed = [domain.lower() for domain in self._settings.oidc_allowed_domains]
        if allowed and email.rpartition("@")[2] not in allowed:
            raise Refused(
                "email domain not allowed",
                f"{email} is not in a domain that may sign in here. Use your work account.",
                email,
            )


def _drop_groups(connection: Connection, org: str, person: Identity) -> None:
    connection.execute(
        delete(links).where(links.c.org == org, links.c.holder == person, links.c.kind == "sso")
    )
