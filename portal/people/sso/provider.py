"""Talks to the provider, through Authlib's client."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.base_client import BaseApp, OAuth2Mixin, OpenIDMixin
from authlib.integrations.requests_client import OAuth2Session
from joserfc.errors import JoseError

from portal.people.sso.attempts import Attempt, ProviderFailure
from portal.people.sso.claims import Claims, completed, is_text, look_up
from portal.settings import Settings, is_protected_url

log = logging.getLogger(__name__)


TIMEOUT_SECONDS = 5


# Never "none", nor a shared secret, whatever the provider offers.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA"]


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
            if not (is_text(claims.get("sub")) and 0 < len(claims["sub"]) <= 255):
                raise ValueError
        has_email = "email" in claims and "email_verified" in claims
        has_groups = look_up(claims, self._settings.oidc_groups_claim) is not None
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
