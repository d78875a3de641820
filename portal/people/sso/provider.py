"""Talks to the provider, through Authlib's client."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.common.urls import add_params_to_uri
from authlib.integrations.base_client import BaseApp, OAuth2Mixin, OpenIDMixin
from authlib.integrations.requests_client import OAuth2Session
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from portal.common.secret_values import hashed
from portal.common.waiting import OutsideCalls
from portal.errors import InvalidInput, Unavailable
from portal.people.sessions import ProviderSession
from portal.people.sso.addresses import VERIFYING_CLAIMS, states_address
from portal.people.sso.attempts import Attempt, ProviderBusy, ProviderFailure
from portal.people.sso.id_token import Claims, completed, is_text, look_up
from portal.settings import Settings, is_protected_url

log = logging.getLogger(__name__)


TIMEOUT_SECONDS = 5

_MAX_HINT_LENGTH = 6000
_LEEWAY_SECONDS = 120
_MAX_LOGOUT_AGE_SECONDS = 3600
_LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout"

# Never accept "none" or a shared-secret algorithm, whatever the provider offers.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA"]


class _Client(OAuth2Mixin, OpenIDMixin, BaseApp):  # type: ignore[misc]
    client_cls = OAuth2Session


@dataclass(frozen=True, slots=True)
class Logout:
    """A verified request from the provider to end sessions. It names a person, a session or both."""

    subject: str | None
    session: str | None
    token_id: str
    expires_at: int


class Provider:
    """The OpenID Connect client. It caches nothing, so new keys and endpoints take effect at once."""

    def __init__(self, settings: Settings, outside: OutsideCalls) -> None:
        self._settings, self._outside = settings, outside

    def begin(self, redirect_uri: str, *, may_add_scope: bool = True) -> tuple[str, Attempt]:
        """Start a sign-in. Return the URL to send the browser to, and the attempt to pass to `finish`."""
        client, scopes = self._discover(), dict.fromkeys(("openid", *self._settings.oidc_scopes))
        offered = client.server_metadata.get("scopes_supported")
        # Dex and Okta send groups only for this scope.
        adds_scope = (
            may_add_scope
            and self._settings.oidc_reads_groups
            and "groups" not in scopes
            and isinstance(offered, list)
            and "groups" in offered
        )
        scope = " ".join([*scopes, "groups"] if adds_scope else scopes)
        made = client.create_authorization_url(redirect_uri, scope=scope)
        return made["url"], Attempt(
            made["state"], made["nonce"], made["code_verifier"], redirect_uri, adds_scope
        )

    def finish(self, attempt: Attempt, code: str) -> tuple[Claims, ProviderSession]:
        client = self._discover()
        with self._asking("token endpoint"):
            token = client.fetch_access_token(
                attempt.redirect_uri, code=code, code_verifier=attempt.code_verifier
            )
        expected = {
            "iss": {"essential": True, "value": client.server_metadata["issuer"]},
            "aud": {"essential": True, "value": self._settings.oidc_client_id},
        }
        with self._asking("ID token"):
            claims = dict(client.parse_id_token(token, attempt.nonce, expected) or {})
            if not _name_in(claims, "sub"):
                raise ValueError
        # The ID token is kept only to be sent in the sign-out URL.
        is_kept = self._settings.oidc_sign_out and len(token["id_token"]) <= _MAX_HINT_LENGTH
        session = ProviderSession(_name_in(claims, "sid") or "", token["id_token"] if is_kept else None)
        return self._completed(client, token, claims), session

    def sign_out_url(self, session: ProviderSession, back: str) -> str:
        endpoint = self._discover().server_metadata.get("end_session_endpoint")
        if not (isinstance(endpoint, str) and is_protected_url(endpoint)):
            raise _failure(
                "The identity provider offers no way to sign out, which PORTAL_OIDC_SIGN_OUT needs."
            )
        sent = {"client_id": self._settings.oidc_client_id, "post_logout_redirect_uri": back}
        return str(
            add_params_to_uri(
                endpoint, sent | ({"id_token_hint": session.id_token} if session.id_token else {})
            )
        )

    def read_logout(self, logout_token: str, now: int) -> Logout:
        """Validate a logout token as in OpenID Connect Back-Channel Logout 1.0, section 2.6."""
        if logout_token.count(".") != 2:
            raise InvalidInput("Send a signed JWT in the form field logout_token.")
        client = self._discover()
        with self._asking("signing keys"):
            keys = KeySet.import_key_set(client.fetch_jwk_set())
        expected = jwt.JWTClaimsRegistry(
            now=now // 1000,
            leeway=_LEEWAY_SECONDS,
            iss={"essential": True, "value": client.server_metadata["issuer"]},
            aud={"essential": True, "value": self._settings.oidc_client_id},
            iat={"essential": True},
            jti={"essential": True},
        )
        try:
            registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
            claims = jwt.decode(logout_token, keys, registry=registry).claims
            expected.validate(claims)
        except (JoseError, ValueError, TypeError, AttributeError, RecursionError) as error:
            cause = error.error if isinstance(error, JoseError) else "malformed"
            raise InvalidInput(f"The logout token is not valid ({cause}).") from None
        # Older providers state no expiry, and a token is remembered as spent only for so long.
        expires_at = int(claims["iat"] + _MAX_LOGOUT_AGE_SECONDS) * 1000
        logout = Logout(
            _name_in(claims, "sub"), _name_in(claims, "sid"), hashed(str(claims["jti"])), expires_at
        )
        events = claims.get("events")
        # An ID token has the same issuer, audience and signature, and must not pass for a logout token.
        is_logout = isinstance(events, dict) and _LOGOUT_EVENT in events and "nonce" not in claims
        if not (is_logout and (logout.subject or logout.session) and now < expires_at):
            raise InvalidInput("That is not a fresh logout token for a subject or a session.")
        return logout

    def _completed(self, client: _Client, token: Claims, claims: dict[str, Any]) -> Claims:
        settings = self._settings
        has_groups = not settings.oidc_reads_groups or look_up(claims, settings.oidc_groups_claim) is not None
        if (states_address(claims, settings) and has_groups) or not client.server_metadata.get(
            "userinfo_endpoint"
        ):
            return claims
        # A failure here stops the sign-in: going on would lose groups, and a group may be a denial.
        with self._asking("userinfo endpoint"):
            more = client.userinfo(token={"access_token": token["access_token"], "token_type": "Bearer"})
        if more.get("sub") != claims["sub"]:
            raise _failure("The identity provider's userinfo is about someone other than its ID token.")
        for flag in VERIFYING_CLAIMS:
            if "email" in claims and claims["email"] != more.get("email"):
                more.pop(flag, None)  # It vouches for another address.
            if "email" not in claims:
                claims.pop(flag, None)
        return completed(claims, more)

    def _discover(self) -> _Client:
        settings = self._settings
        issuer = settings.oidc_issuer.rstrip("/")
        client = _Client(
            None,
            client_id=settings.oidc_client_id,
            client_secret=settings.oidc_client_secret,
            server_metadata_url=f"{issuer}/.well-known/openid-configuration",
            client_kwargs={
                "code_challenge_method": "S256",
                "default_timeout": TIMEOUT_SECONDS,
            },
        )
        with self._asking("discovery document"):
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

    @contextmanager
    def _asking(self, part: str) -> Iterator[None]:
        """Turn library errors into `ProviderFailure`. Their messages are dropped, since they can quote tokens."""
        try:
            with self._outside.waiting_for(self._settings.oidc_issuer):
                yield
        except Unavailable as busy:
            raise ProviderBusy(str(busy)) from None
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


def _name_in(claims: Claims, claim: str) -> str | None:
    name = claims.get(claim)
    return name if is_text(name) and 0 < len(str(name)) <= 255 else None


def _failure(problem: str) -> ProviderFailure:
    log.warning("Single sign-on failed. %s", problem)
    return ProviderFailure(f"{problem} Try again, and tell an administrator if it keeps happening.")


def _rejection(part: str, code: object) -> str:
    if code in ("invalid_client", "unauthorized_client"):
        return "The identity provider does not accept PORTAL_OIDC_CLIENT_ID and PORTAL_OIDC_CLIENT_SECRET."
    return f"The identity provider's {part} did not confirm this sign-in."
