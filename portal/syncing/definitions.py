"""What the command line says about a directory or a kept source."""

import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Literal, TypeAlias
from urllib.parse import urlsplit

import msgspec

from portal.access.permissions import Permissions
from portal.errors import InvalidInput
from portal.ingest.places.programs import require_program
from portal.ingest.tables.options import TableOptions

Kind: TypeAlias = Literal["directory", "source"]

PlaceKind: TypeAlias = Literal[
    "folder", "share", "site", "repository", "remote", "database", "table", "mbox", "maildir", "imap"
]

_SCHEMES: dict[str, PlaceKind] = {
    "smb": "share",
    "http": "site",
    "https": "site",
    "git": "repository",
    "rclone": "remote",
    "mbox": "mbox",
    "maildir": "maildir",
    "imap": "imap",
    "imaps": "imap",
}
_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}


class Unix(msgspec.Struct, frozen=True, tag="unix"):
    every: int
    """The interval between syncs, in seconds."""
    email_domain: str

    @property
    def place(self) -> str:
        return f"This machine's accounts, at {self.email_domain}"


class Ldap(msgspec.Struct, frozen=True, tag="ldap"):
    every: int
    place: str
    base_dn: str
    bind_dn: str
    authority: str = ""
    """The CA certificate's text. A path would not do, since other servers may lack the file."""
    email_domain: str = ""
    rid_base: int | None = None
    """The number that is added to an account's RID to get its Unix id, if ids are computed from SIDs."""


class KeptSource(msgspec.Struct, frozen=True, tag="source"):
    every: int
    place: str
    """An absolute path or an address, without any secret."""
    flags: Permissions | None = None
    directory: str | None = None
    username: str = ""
    audience: tuple[str, ...] = ()
    hide_after: int | None = None
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    encoding: str = ""
    ordinary_columns: tuple[str, ...] = ()
    server_groups: tuple[str, ...] = ()
    bypasses_traverse: bool = False
    reads_offline: bool = False
    keeps_originals: bool = False
    link_base: str = ""
    authority: str = ""
    max_pages: int | None = None
    allows_correspondents: bool = False
    query: str = ""
    table: TableOptions | None = None
    """How to read the rows, if the place is a database or a table."""

    @property
    def kind(self) -> PlaceKind:
        if self.table is not None:
            return "database" if self.query else "table"
        return kind_by_scheme(self.place) or "folder"

    @property
    def is_share(self) -> bool:
        return self.kind == "share"

    def may_admit_fewer_than(self, former: "KeptSource") -> bool:
        rules, former_rules = (
            (each.directory, each.audience, each.allows_correspondents) for each in (self, former)
        )
        if rules != former_rules or not (self.flags and former.flags):
            return rules != former_rules or self.flags != former.flags
        new, old = self.flags[0][0], former.flags[0][0]
        allows_all = new.public or (not old.public and set(old.allowed) <= set(new.allowed))
        return not (allows_all and set(new.denied) <= set(old.denied))


Definition: TypeAlias = Unix | Ldap | KeptSource


@dataclass(frozen=True, slots=True)
class Sync:
    org: str
    name: str
    definition: Definition
    password: str = field(default="", repr=False)

    @property
    def kind(self) -> Kind:
        return "source" if isinstance(self.definition, KeptSource) else "directory"

    @property
    def is_local_folder(self) -> bool:
        return isinstance(self.definition, KeptSource) and self.definition.kind == "folder"

    @property
    def has_rows(self) -> bool:
        return isinstance(self.definition, KeptSource) and self.definition.table is not None

    @property
    def realm(self) -> str:
        """Name what checks the password. Directories and shares have one realm, since they share their accounts."""
        is_own = isinstance(self.definition, KeptSource) and not self.definition.is_share
        return urlsplit(self.definition.place).netloc if is_own else ""

    @property
    def username(self) -> str:
        """Return the user name that Portal signs in with, or "" if it needs none."""
        if isinstance(self.definition, Ldap):
            return self.definition.bind_dn
        return self.definition.username if isinstance(self.definition, KeptSource) else ""


def kind_by_scheme(place: str) -> PlaceKind | None:
    scheme = re.match(r"([a-z]+)(\+\w+)?:", place.lower())
    return _SCHEMES.get(scheme[1]) if scheme else None


def read_duration(written: str) -> int:
    found = re.fullmatch(r"(\d{1,6}) ?(d|h|m|s)[a-z]*", written.strip().lower(), re.ASCII)
    if not found or not int(found[1]) or written.lower().endswith(("ms", "month", "months")):
        raise InvalidInput(f"{written[:40]!r} is not a length of time. Write one like 30s, 15m, 2h or 1d.")
    return int(found[1]) * _UNITS[found[2]]


def duration_text(seconds: int) -> str:
    return next(f"{seconds // size}{unit}" for unit, size in _UNITS.items() if not seconds % size)


def require_extra(definition: Definition) -> None:
    if isinstance(definition, KeptSource) and definition.kind in ("repository", "remote"):
        require_program("git" if definition.kind == "repository" else "rclone")
    is_share = isinstance(definition, KeptSource) and definition.is_share
    module = "ldap" if isinstance(definition, Ldap) else "smbprotocol" if is_share else None
    if module and not find_spec(module):
        raise InvalidInput(
            "LDAP and SMB need the extra `shares`. In your clone of Portal, run `pip install '.[shares]'`, "
            "on Debian after `apt install build-essential libldap-dev libsasl2-dev`."
        )
