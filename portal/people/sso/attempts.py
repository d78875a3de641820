"""A sign-in under way, and the ways in which it can fail."""

from dataclasses import dataclass

from portal.errors import Forbidden, PortalError


class Refused(Forbidden):
    """`reason` is for the audit log. `email` is given only when it is verified, or an account's."""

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
    """What the browser keeps while it is away at the provider."""

    state: str
    nonce: str
    code_verifier: str
    redirect_uri: str
    added_scope: bool = False
    """Whether `groups` was asked for only because the provider advertises it."""
