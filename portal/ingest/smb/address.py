"""Where a share is, as people write it."""

from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from portal.errors import InvalidInput

_PORT = 445


class ShareAddress(NamedTuple):
    host: str
    port: int
    share: str
    folders: tuple[str, ...]

    @staticmethod
    def names_one(written: str) -> bool:
        return written.lower().startswith(("smb://", "\\\\"))

    @classmethod
    def parse(cls, written: str, *, is_stored: bool = False) -> "ShareAddress":
        """Parse an smb:// URL or a Windows UNC path. Escapes such as %20 are decoded only in a URL that was typed."""
        server, *names = written.replace("\\", "/").partition("//")[2].split("/")
        is_url = not is_stored and not written.startswith("\\")
        names = [unquote(name) if is_url else name for name in names if name]
        if "@" in server:
            raise InvalidInput(
                "Leave the account out of the address, and give --username and --password-stdin."
            )
        try:
            parts = urlsplit(f"smb://{server}")
            if parts.hostname and names and {".", ".."}.isdisjoint(names) and "/" not in "".join(names):
                return cls(parts.hostname, parts.port or _PORT, names[0], tuple(names[1:]))
        except ValueError:
            pass
        raise InvalidInput("A share's address must look like smb://HOST/SHARE or smb://HOST/SHARE/FOLDER.")

    @property
    def top(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"smb://{host}{'' if self.port == _PORT else f':{self.port}'}/{self.share}"

    def __str__(self) -> str:
        return "/".join((self.top, *self.folders))
