"""The reasons for not reading a file that callers tell apart."""

from portal.errors import InvalidInput, TooLarge


class Damaged(InvalidInput):
    def __init__(
        self, message: str = "It is damaged, or not what its name says. Save or copy it again."
    ) -> None:
        super().__init__(message)


class Encrypted(InvalidInput):
    def __init__(self, message: str = "It is encrypted. Save a copy without the password.") -> None:
        super().__init__(message)


class PrivateKey(InvalidInput):
    def __init__(
        self, message: str = "It holds a private key, and those are never indexed. Leave it out."
    ) -> None:
        super().__init__(message)


class Interrupted(InvalidInput):
    """The cause may lie with the machine, so another try may succeed."""


class OverBudget(TooLarge):
    """Refuses the whole file, where other faults cost only the attachment that has them."""


BY_NAME = {
    each.__name__: each for each in (Damaged, Encrypted, PrivateKey, Interrupted, OverBudget, TooLarge)
}
