"""A sign-in under way, and the ways in which it can fail."""

from dataclasses import dataclass

from portal.errors import Forbidden, PortalError


class Refused(Forbidden):
    """A refused sign-in. `reason` goes to the audit log. `email` is set only if it is verified or has an account."""

    def __init__(self, reason: str, message: str, email: str | None = None) -> None:
        super().__init__(message)
        self.reason = reason
        self.email = email


class ProviderFailure(PortalError):
    status = 502


class ProviderBusy(ProviderFailure):
    status = 503


@dataclass(frozen=True, slots=True)
class Attempt:
    """The state of a sign-in, which the browser keeps while it visits the provider."""

    state: str
    nonce: str
    code_verifier: str
    redirect_uri: str
    added_scope: bool = False
    """Whether `groups` was asked for only because the provider advertises it."""
