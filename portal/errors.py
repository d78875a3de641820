"""Failures that a caller can act on. Each carries its HTTP status and its name on the wire."""

from typing import Self


class PortalError(Exception):
    status = 500
    type = "InternalServerErrorException"
    code = "INTERNAL_ERROR"
    org: str | None = None

    def of(self, org: str) -> Self:
        """Name the organization whose audit log a refusal belongs in."""
        self.org = org
        return self

    def details(self) -> dict[str, object]:
        """Return extra fields for the JSON reply."""
        return {}


class InvalidInput(PortalError):
    status = 400
    type = "InvalidParameterException"
    code = "INVALID_PARAMETER"


class InvalidExpression(InvalidInput):
    type = "InvalidQueryExpressionException"
    code = "INVALID_EXPRESSION"


class LimitExceeded(InvalidInput):
    type = "LimitExceededException"
    code = "LIMIT_EXCEEDED"


class TooLarge(LimitExceeded):
    status = 413
    type = "RequestTooLargeException"
    code = "REQUEST_TOO_LARGE"


class InvalidCredential(PortalError):
    status = 401
    type = "InvalidTokenException"
    code = "INVALID_TOKEN"


class ExpiredSearchToken(InvalidCredential):
    # Coveo's clients renew their token on this status.
    status = 419
    type = "ExpiredTokenException"
    code = "EXPIRED_TOKEN"


class AccountRestricted(InvalidCredential):
    """A directory refused a sign-in because of the account's state, and did not call the password wrong."""

    def __init__(self, state: str, remedy: str) -> None:
        super().__init__(f"Your {state}. {remedy}")
        self.state = state


class Forbidden(PortalError):
    status = 403
    type = "AccessDeniedException"
    code = "ACCESS_DENIED"


class NotFound(PortalError):
    status = 404
    type = "NotFoundException"
    code = "NOT_FOUND"


class Conflict(PortalError):
    status = 409
    type = "ConflictException"
    code = "CONFLICT"


class Throttled(PortalError):
    status = 429
    type = "TooManyRequestsException"
    code = "TOO_MANY_REQUESTS"

    def __init__(self, message: str, retry_after: int) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Unavailable(PortalError):
    status = 503
    type = "ServiceUnavailableException"
    code = "SERVICE_UNAVAILABLE"


class PasswordRefused(Unavailable):
    """A directory or share rejected Portal's own password. Each further try counts towards a lock-out."""

    def __init__(self, message: str, *, may_be_locked: bool = False) -> None:
        """`may_be_locked` says that this server gives the same answer for a locked account."""
        super().__init__(message)
        self.may_be_locked = may_be_locked
