"""How Portal signs in to a place, and where it keeps what it needs for the next sync."""

import ssl
from base64 import b64encode
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Account:
    username: str = ""
    secret: str = field(default="", repr=False)
    """The password or, without a user name, the lines of a site's headers."""
    authority: str = ""
    """The certificate of the CA to trust, in place of the system's."""
    signing_in: Callable[[], AbstractContextManager[None]] = nullcontext
    """Surrounds the first use of the password, so that one that is refused is not tried again and again."""

    @property
    def basic_authorization(self) -> str:
        return f"Basic {b64encode(f'{self.username}:{self.secret}'.encode()).decode()}"

    def tls(self) -> ssl.SSLContext:
        return ssl.create_default_context(cadata=self.authority or None)


@dataclass(frozen=True, slots=True)
class Workspace:
    """A source's folder inside the data folder. Losing it costs only time."""

    folder: Path

    def path(self, name: str) -> Path:
        self.folder.parent.mkdir(mode=0o700, exist_ok=True)
        self.folder.mkdir(mode=0o700, exist_ok=True)
        return self.folder / name

    def write(self, name: str, data: bytes) -> Path:
        """Replace a file in one step, since a download may be reading it."""
        (draft := self.path(f"{name}.new")).write_bytes(data)
        return draft.replace(self.path(name))

    def remember(self, name: str, value: Any) -> None:
        self.write(name, msgspec.msgpack.encode(value))

    def recall(self, name: str, kind: type[T]) -> T | None:
        with suppress(OSError, msgspec.DecodeError):
            return msgspec.msgpack.decode((self.folder / name).read_bytes(), type=kind)
        return None


def unreachable(error: Exception) -> str:
    """Explain why a server did not answer, with the remedy."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"Its certificate is not trusted ({error.verify_message}). Give its CA's certificate to --ca-file."
    if isinstance(error, ssl.SSLError) and error.reason == "WRONG_VERSION_NUMBER":
        return "It does not speak TLS on that port. Check the port, or the s in the address's scheme."
    cause = getattr(error, "strerror", None) or str(error) or "it closed the connection"
    return f"It cannot be reached ({cause[:200]}). Check the address, and that the server is up."
