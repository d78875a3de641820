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
    """A failure that the machine may have caused, so another try may succeed."""


class OverBudget(TooLarge):
    """A limit that refuses the whole file. Other faults lose only the attachment that has them."""


BY_NAME = {
    each.__name__: each for each in (Damaged, Encrypted, PrivateKey, Interrupted, OverBudget, TooLarge)
}
