"""Finds or creates the account of someone whom the provider has identified."""

import logging
from functools import cached_property
from typing import TYPE_CHECKING

from sqlalchemy import Connection, delete, select, update

from portal.access import identity
from portal.access.identity import Identity
from portal.access.identity_links import IdentityLinks, Link
from portal.common.waiting import OutsideCalls
from portal.errors import Conflict, Unavailable
from portal.people.accounts import Account, Accounts, existing_account, is_user
from portal.people.sso.addresses import believed_address, check_domain
from portal.people.sso.attempts import Refused
from portal.people.sso.id_token import Claims, groups_in, is_text
from portal.settings import Settings
from portal.store.audit import Actor, AuditLog
from portal.store.database import Database
from portal.store.nonces import spend
from portal.store.organizations import Organizations
from portal.store.tables import identity_links as links
from portal.store.tables import sessions, users

if TYPE_CHECKING:
    from portal.people.sso.provider import Logout, Provider

log = logging.getLogger(__name__)


class SingleSignOn:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        organizations: Organizations,
        accounts: Accounts,
        identity_links: IdentityLinks,
        audit: AuditLog,
        outside: OutsideCalls,
    ) -> None:
        self._outside = outside
        self._settings = settings
        self._database = database
        self._organizations = organizations
        self._accounts = accounts
        self._identity_links = identity_links
        self._audit = audit

    @cached_property
    def provider(self) -> "Provider":
        # Authlib's client is slow to import, and most portals never use it.
        from portal.people.sso.provider import Provider

        return Provider(self._settings, self._outside)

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
        settings, subject = self._settings, self._subject(claims["sub"])
        with self._identity_links.changing(org) as connection:
            known = connection.scalar(
                select(users.c.email).where(users.c.org == org, users.c.sso_subject == subject)
            )
            email = known or believed_address(claims, settings)
            check_domain(email, claims, settings, is_first=not known)
            actor = Actor(org, email, address)
            if not known:
                self._bind(connection, actor, subject, claims)
            account = existing_account(connection, org, email)
            if account.disabled:
                raise Refused("disabled user", "Your account is disabled. Ask an administrator.", email)
            groups = (
                groups_in(claims, settings.oidc_groups_claim, email) if settings.oidc_reads_groups else None
            )
            self._replace_groups(connection, actor, account, groups or set())
            sent = groups is not None if settings.oidc_reads_groups else None
            connection.execute(update(users).where(is_user(org, email)).values(sso_sent_groups=sent))
        # Keycloak leaves the claim out for someone who is in no group, so one absence alone says little.
        if sent is False and (account.sso_sent_groups or self.missing_groups_claim(org)):
            log.warning(
                "Single sign-on brought no %r claim for %s, so denials of the provider's groups do not apply to "
                "them. Have the provider send it, or set PORTAL_OIDC_GROUPS_CLAIM to its name or to off.",
                settings.oidc_groups_claim,
                email,
            )
        return account

    def missing_groups_claim(self, org: str) -> str | None:
        """Return the groups claim's name if people have signed in and no one's latest sign-in had it, or else None."""
        if not (self._settings.oidc_issuer and self._settings.oidc_reads_groups):
            return None
        query = select(users.c.sso_sent_groups).distinct().where(users.c.org == org, ~users.c.disabled)
        seen = self._database.remember(
            ("groups claim", org), lambda connection: set(connection.scalars(query))
        )
        return self._settings.oidc_groups_claim if seen - {None} == {False} else None

    def end_sessions(self, org: str, logout: "Logout", address: str, now: int) -> None:
        """End the sessions that began with one provider session, or all of a person's single sign-on sessions."""
        ending = delete(sessions).where(sessions.c.org == org, sessions.c.sso_session.is_not(None))
        if logout.subject:
            person = select(users.c.email).where(
                users.c.org == org, users.c.sso_subject == self._subject(logout.subject)
            )
            ending = ending.where(sessions.c.email.in_(person))
        if logout.session:
            # A session without a provider session id could be the one meant, so end it too.
            ending = ending.where(
                sessions.c.sso_session.in_([logout.session, *([""] if logout.subject else [])])
            )
        with self._database.write() as connection:
            # A token that is sent again must not end the sessions begun since.
            if spend(self._database, connection, f"logout {logout.token_id}", logout.expires_at, now):
                for email in sorted(set(connection.scalars(ending.returning(sessions.c.email)))):
                    self._audit.record(
                        Actor(org, email, address), "signed out", "by the identity provider", connection
                    )

    def unlink(self, actor: Actor, email: str) -> None:
        """Unlink a user from single sign-on. The next identity to sign in with this verified email gets the account."""
        with self._identity_links.changing(actor.org) as connection:
            account = existing_account(connection, actor.org, email)
            this_user = is_user(account.org, account.email)
            subject = connection.scalar(select(users.c.sso_subject).where(this_user))
            if not subject:
                raise Conflict(f"{account.email} is not linked to single sign-on, so nothing was changed.")
            connection.execute(update(users).where(this_user).values(sso_subject=None, sso_sent_groups=None))
            self._replace_groups(connection, actor, account, set())
            self._accounts.end_access(connection, actor, account)
            self._audit.record(
                actor, "unlinked from single sign-on", f"{account.email}: {subject}", connection
            )

    def _subject(self, sub: str) -> str:
        return f"{self._settings.oidc_issuer.rstrip('/')} {sub}"

    def _bind(self, connection: Connection, actor: Actor, subject: str, claims: Claims) -> None:
        org, email = actor.org, actor.name
        existing = connection.execute(select(users.c.sso_subject).where(is_user(org, email))).first()
        if existing and existing.sso_subject:
            raise Refused(
                "account bound to another subject",
                f"{email} belongs to another single sign-on identity. Ask an administrator.",
                email,
            )
        if not existing:
            self._accounts.insert(
                connection, org, email, claims["name"][:200] if is_text(claims.get("name")) else ""
            )
        connection.execute(update(users).where(is_user(org, email)).values(sso_subject=subject))
        action = "linked to single sign-on" if existing else "created by single sign-on"
        self._audit.record(actor, action, subject, connection)

    def _replace_groups(
        self, connection: Connection, actor: Actor, account: Account, groups: set[Identity]
    ) -> None:
        theirs = delete(links).where(
            links.c.org == account.org, links.c.holder == account.identity, links.c.kind == "sso"
        )
        before = set(connection.scalars(theirs.returning(links.c.held)))
        self._identity_links.insert(
            connection, account.org, [Link(account.identity, group, "sso") for group in groups]
        )
        for verb, changed in (("left", before - groups), ("joined", groups - before)):
            if changed:
                names = ", ".join(sorted(identity.parts(group).name for group in changed))
                self._audit.record(
                    actor, f"{verb} groups of the identity provider", f"{account.email}: {names}", connection
                )
