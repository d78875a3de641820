"""Decides whether to believe the email address that the provider gives. Documents are shared by it."""

from portal.access import identity
from portal.people.accounts import EMAIL
from portal.people.sso.attempts import Refused
from portal.people.sso.id_token import Claims, is_text, look_up
from portal.settings import Settings

# Entra ID never sends `email_verified`. Its `xms_edov` says that the tenant owns the address's domain.
VERIFYING_CLAIMS = ("email_verified", "xms_edov")

_GOOGLE = "https://accounts.google.com"
_GOOGLES_OWN_DOMAINS = ("gmail.com", "googlemail.com")


def states_address(claims: Claims, settings: Settings) -> bool:
    """Return whether the claims settle the address, so that the userinfo endpoint need not be asked for it."""
    has_verdict = settings.oidc_trust_email or any(name in claims for name in VERIFYING_CLAIMS)
    return has_verdict and look_up(claims, settings.oidc_email_claim) is not None


def believed_address(claims: Claims, settings: Settings) -> str:
    """Return the trusted address for a first sign-in, which creates or links an account, or raise `Refused`."""
    email = look_up(claims, settings.oidc_email_claim)
    if not email and settings.oidc_trust_email:
        raise Refused(
            "no email",
            f"Your identity provider sent no {settings.oidc_email_claim!r} claim. "
            "Ask an administrator to check PORTAL_OIDC_EMAIL_CLAIM.",
        )
    if not email or not _is_vouched_for(claims, settings):
        raise Refused(
            "no verified email",
            "Your identity provider gave no verified email address. Verify yours there, then try again. "
            "If it never verifies addresses, an administrator can set PORTAL_OIDC_TRUST_EMAIL.",
        )
    if not (
        is_text(email)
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


def check_domain(email: str, claims: Claims, settings: Settings, *, is_first: bool) -> None:
    allowed, domain = [each.lower() for each in settings.oidc_allowed_domains], email.rpartition("@")[2]
    if allowed and domain not in allowed:
        raise Refused(
            "email domain not allowed",
            f"{email} is not in a domain that may sign in here. Use your work account.",
            email,
        )
    # Anyone who once could read a company's mailbox can keep a personal Google account under its address.
    # Only `hd` says that the company manages the account.
    if (managed_by := claims.get("hd")) is not None:
        if str(managed_by).lower() not in (allowed or [domain]):
            raise Refused(
                "account managed by another domain",
                "Another organization manages this account. Use your work account, or ask an administrator "
                "to list its domain in PORTAL_OIDC_ALLOWED_DOMAINS.",
                email,
            )
    elif (
        settings.oidc_issuer.rstrip("/") == _GOOGLE
        and domain not in _GOOGLES_OWN_DOMAINS
        and (allowed or is_first)
    ):
        raise Refused(
            "personal Google account",
            f"This is a personal Google account, which {domain} does not manage. Use your work account.",
            email,
        )


def _is_vouched_for(claims: Claims, settings: Settings) -> bool:
    # Some providers send a flag as text.
    flags = {name: str(claims[name]).lower() in ("true", "1") for name in VERIFYING_CLAIMS if name in claims}
    if not settings.oidc_trust_email:
        return bool(flags) and all(flags.values())
    # Authentik marks every address as unverified. Entra ID does so only for addresses from outside the tenant.
    return settings.oidc_email_claim != "email" or flags.get("xms_edov", True)
