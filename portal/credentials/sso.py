"""Single sign-on: from an OpenID Connect provider's answer to an account and its groups."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.base_client import BaseApp, OAuth2Mixin, OpenIDMixin
from authlib.integrations.requests_client import OAuth2Session
from joserfc.errors import JoseError
from sqlalchemy import Connection, delete, insert, select, update

from portal.access import identity
from portal.access.directory import Directory, Link
from portal.access.identity import Identity
from portal.credentials.accounts import EMAIL, Account, Accounts
from portal.errors import Conflict, Forbidden, InvalidInput, PortalError, Unavailable
from portal.settings import Settings, is_protected_url
from portal.store.audit import Actor, AuditLog
from portal.store.organizations import Organizations
from portal.store.tables import identity_links as links
from portal.store.tables import sessions, users

TIMEOUT_SECONDS = 5
MAX_GROUPS = 5000

# Never "none", nor a shared secret, whatever the provider offers.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA"]

log = logging.getLogger(__name__)

Claims = Mapping[str, Any]


class Refused(Forbidden):
    """`reason` is for the audit log. `email` is given only when it is verified, or an account's."""

    def __init__(self, reason: str, message: str, email: str | None = None) -> None:
        super().__init__(message)
        self.reason = reason
        self.email = email


class ProviderFailure(PortalError):
    status = 502


@dataclass(frozen=True, slots=True)
class Attempt:
    """What the browser keeps while it is away at the provider."""

    state: str
    nonce: str
    code_verifier: str
    redirect_uri: str


class _Client(OAuth2Mixin, OpenIDMixin, BaseApp):  # type: ignore[misc]
    client_cls = OAuth2Session


class Provider:
    """Nothing is cached, so new keys and endpoints take effect at once."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def begin(self, redirect_uri: str) -> tuple[str, Attempt]:
        """The address to send the browser to."""
        made = self._discover().create_authorization_url(redirect_uri)
        return made["url"], Attempt(made["state"], made["nonce"], made["code_verifier"], redirect_uri)

    def claims(self, attempt: Attempt, code: str) -> Claims:
        client = self._discover()
        with _asking("token endpoint"):
            token = client.fetch_access_token(
                attempt.redirect_uri, code=code, code_verifier=attempt.code_verifier
            )
        expected = {
            "iss": {"essential": True, "value": client.server_metadata["issuer"]},
            "aud": {"essential": True, "value": self._settings.oidc_client_id},
        }
        with _asking("ID token"):
            claims = dict(client.parse_id_token(token, attempt.nonce, expected) or {})
            if not (_is_text(claims.get("sub")) and 0 < len(claims["sub"]) <= 255):
                raise ValueError
        has_email = "email" in claims and "email_verified" in claims
        has_groups = _look_up(claims, self._settings.oidc_groups_claim) is not None
        if (has_email and has_groups) or not client.server_metadata.get("userinfo_endpoint"):
            return claims
        # A failure here stops the sign-in: going on would lose groups, and a group may be a denial.
        with _asking("userinfo endpoint"):
            more = client.userinfo(token={"access_token": token["access_token"], "token_type": "Bearer"})
        if more.get("sub") != claims["sub"]:
            raise _failure("The identity provider's userinfo is about someone other than its ID token.")
        if "email" in claims and claims["email"] != more.get("email"):
            more.pop("email_verified", None)  # It vouches for another address.
        if "email" not in claims:
            claims.pop("email_verified", None)
        return _completed(claims, more)

    def _discover(self) -> _Client:
        settings = self._settings
        issuer = settings.oidc_issuer.rstrip("/")
        client = _Client(
            None,
            client_id=settings.oidc_client_id,
            client_secret=settings.oidc_client_secret,
            server_metadata_url=f"{issuer}/.well-known/openid-configuration",
            client_kwargs={
                "scope": " ".join(dict.fromkeys(("openid", *settings.oidc_scopes))),
                "code_challenge_method": "S256",
                "default_timeout": TIMEOUT_SECONDS,
            },
        )
        with _asking("discovery document"):
            metadata = client.load_server_metadata()
            if metadata["issuer"].rstrip("/") != issuer:
                raise _failure(
                    f"The identity provider calls itself {metadata['issuer'][:200]!r}, "
                    "which is not PORTAL_OIDC_ISSUER."
                )
            urls = [metadata[name] for name in ("authorization_endpoint", "token_endpoint", "jwks_uri")]
            if not all(map(is_protected_url, [*urls, metadata.get("userinfo_endpoint") or issuer])):
                raise _failure("The identity provider has an endpoint that does not use https.")
            methods = metadata.get("token_endpoint_auth_methods_supported") or ()
            if "client_secret_post" in methods and "client_secret_basic" not in methods:
                client.client_kwargs["token_endpoint_auth_method"] = "client_secret_post"
        metadata["id_token_signing_alg_values_supported"] = _ALGORITHMS
        return client


class SingleSignOn:
    def __init__(
        self,
        settings: Settings,
        organizations: Organizations,
        accounts: Accounts,
        directory: Directory,
        audit: AuditLog,
    ) -> None:
        self.provider = Provider(settings)
        self._settings = settings
        self._organizations = organizations
        self._accounts = accounts
        self._directory = directory
        self._audit = audit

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
            person, groups = identity.user(email), _groups(claims, self._settings.oidc_groups_claim, email)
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
            connection.execute(
                delete(sessions).where(sessions.c.org == org, sessions.c.email == account.email)
            )
            self._audit.record(
                actor, "unlinked from single sign-on", f"{account.email}: {subject}", connection
            )

    def _bind(self, connection: Connection, org: str, subject: str, claims: Claims, address: str) -> str:
        email = _verified_email(claims)
        this_user = (users.c.org == org, users.c.email == email)
        existing = connection.execute(select(users.c.sso_subject).where(*this_user)).first()
        if existing and existing.sso_subject:
            raise Refused(
                "account bound to another subject",
                f"{email} belongs to another single sign-on identity. Ask an administrator.",
                email,
            )
        if existing:
            connection.execute(update(users).where(*this_user).values(sso_subject=subject))
        else:
            name = " ".join(claims["name"].split())[:200] if _is_text(claims.get("name")) else ""
            connection.execute(
                insert(users).values(
                    org=org,
                    email=email,
                    name=name or email,
                    password_hash=None,
                    is_admin=False,
                    disabled=False,
                    revoked_at=0,
                    sso_subject=subject,
                )
            )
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


def _verified_email(claims: Claims) -> str:
    email, verified = claims.get("email"), claims.get("email_verified")
    # Some providers send the flag as text.
    if not email or not (verified is True or verified == "true"):
        raise Refused(
            "no verified email",
            "Your identity provider gave no verified email address. Verify yours there, then try again.",
        )
    if not (
        _is_text(email)
        and EMAIL.fullmatch(email)
        and len(email.lower().encode()) <= identity.MAX_NAME_BYTES
        # The Kelvin sign's lower case is a plain "k", which would make this someone else's address.
        and all(letter.isascii() == letter.lower().isascii() for letter in email)
    ):
        raise Refused(
            "unusable email",
            "Your identity provider gave an email address that cannot be used. Ask an administrator.",
        )
    return str(email).lower()


def _groups(claims: Claims, path: str, email: str) -> set[Identity]:
    """A list that is known to be incomplete is refused, since a lost group may be a denial."""
    names = _look_up(claims, path)
    elsewhere = claims.get("_claim_names")
    if (
        (isinstance(elsewhere, dict) and elsewhere.keys() & {path, path.partition(".")[0]})
        or (names is None and claims.get("hasgroups") in (True, "true"))
        or (isinstance(names, list) and len(names) > MAX_GROUPS)
    ):
        raise Refused(
            "too many groups",
            "You are in too many groups for the portal to learn them all. "
            "Ask an administrator to have the identity provider send only the groups that the portal uses.",
            email,
        )
    if names is None:
        return set()
    names = names if isinstance(names, list) else [names]
    try:
        if all(isinstance(name, str) for name in names):
            return {identity.group(name) for name in names if name.strip()}
    except InvalidInput:
        pass
    raise Refused(
        "unreadable groups",
        f"Your identity provider's {path!r} claim is not a list of group names. "
        "Ask an administrator to check PORTAL_OIDC_GROUPS_CLAIM.",
        email,
    )


def _look_up(claims: Claims, path: str) -> Any:
    """A claim's own name may hold dots, as a URL does, so the whole path is tried first."""
    if path in claims:
        return claims[path]
    for name, inner in claims.items():
        if path.startswith(f"{name}.") and isinstance(inner, dict):
            return _look_up(inner, path.removeprefix(f"{name}."))
    return None


def _completed(claims: Claims, more: Claims) -> Claims:
    merged = dict(more)
    for name, value in claims.items():
        if isinstance(value, dict) and isinstance(more.get(name), dict):
            merged[name] = _completed(value, more[name])
        elif value is not None:
            merged[name] = value
    return merged


def _is_text(value: object) -> bool:
    return isinstance(value, str) and value.isprintable()


def _failure(problem: str) -> ProviderFailure:
    log.warning("Single sign-on failed. %s", problem)
    return ProviderFailure(f"{problem} Try again, and tell an administrator if it lasts.")


@contextmanager
def _asking(part: str) -> Iterator[None]:
    """Libraries' messages can quote a reply, tokens included, so they are never passed on."""
    try:
        yield
    except requests.HTTPError as error:
        status = getattr(error.response, "status_code", "an error")
        raise _failure(f"The identity provider answered {status} when asked for its {part}.") from None
    except (requests.ConnectionError, requests.Timeout) as error:
        raise _failure(f"The identity provider cannot be reached ({type(error).__name__}).") from None
    except AuthlibBaseError as error:
        raise _failure(_rejection(part, error.error)) from None
    except JoseError as error:
        raise _failure(f"The identity provider's {part} is not valid ({error.error}).") from None
    except (requests.RequestException, ValueError, TypeError, KeyError, AttributeError):
        raise _failure(f"The identity provider's {part} cannot be read.") from None


def _rejection(part: str, code: object) -> str:
    if code in ("invalid_client", "unauthorized_client"):
        return "The identity provider does not accept PORTAL_OIDC_CLIENT_ID and PORTAL_OIDC_CLIENT_SECRET."
    return f"The identity provider's {part} did not confirm this sign-in."
