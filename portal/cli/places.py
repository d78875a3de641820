"""Tells which kind of place someone named, and spells it as it is stored."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from portal.common.validation import printable
from portal.errors import InvalidInput
from portal.ingest.folders.symlinks import as_named
from portal.ingest.jsonl import is_jsonl
from portal.ingest.places.remote import checked_remote
from portal.ingest.places.repository import checked_repository
from portal.ingest.places.site.addresses import checked_site
from portal.ingest.smb.address import ShareAddress
from portal.ingest.tables.database import SQLITE_START, checked_database
from portal.ingest.tables.reading import is_table
from portal.syncing.definitions import PlaceKind, kind_by_scheme


class Named(NamedTuple):
    kind: PlaceKind
    place: str
    username: str = ""
    password: str = ""
    """A database's URL may hold the account, which is stored apart from it."""


def read_place(written: str, data_folder: Path) -> Named:
    if not written.isprintable():
        raise InvalidInput(f"{printable(written)} is not a folder. Check the path, or that it is mounted.")
    if ShareAddress.names_one(written):
        return Named("share", str(ShareAddress.parse(written)))
    try:
        return _of_kind(kind_by_scheme(written), written, data_folder)
    except ValueError:
        raise InvalidInput("That address is malformed. Check its host and its port.") from None


def refuse_other_kinds(path: Path) -> None:
    """Name the right command for something that `portal index` cannot read."""
    if not path.exists() and re.match(r"[\w+]{2,}:(/|.*:)", str(path)):
        raise InvalidInput(
            "`portal index` reads only this machine's files. Run `portal source add NAME ADDRESS`."
        )
    if _start_of(path).startswith(SQLITE_START):
        raise InvalidInput(
            f"{path} is a database. Run `portal source add NAME {path} --query 'SELECT id, title, body FROM …'`."
        )


def _of_kind(kind: PlaceKind | None, written: str, data_folder: Path) -> Named:
    match kind:
        case "site" if written.endswith(".git"):
            raise InvalidInput("That looks like a repository. Put git+ before its address.")
        case "site":
            return Named(kind, checked_site(written))
        case "repository":
            return Named(kind, checked_repository(written))
        case "remote":
            return Named(kind, checked_remote(written))
        case "imap":
            from portal.ingest.places.mail.imap import checked_imap

            return Named(kind, checked_imap(written))
        case "mbox" | "maildir":
            path = _existing(Path(written.partition(":")[2]), data_folder)
            return Named(kind, f"{kind}:{path}")
    if re.fullmatch(r"[\w.-]+@[\w.-]+:.*", written):
        return _of_kind("repository", written, data_folder)
    if "://" not in written:
        return _local(_existing(Path(written), data_folder))
    address = checked_database(written)
    if address.place.startswith("sqlite:///"):
        _existing(Path(address.place.removeprefix("sqlite:///")), data_folder)
    return Named("database", *address)


def _local(path: Path) -> Named:
    if path.is_dir():
        return Named("folder", str(path))
    if is_table(path) or is_jsonl(path):
        return Named("table", str(path))
    if _start_of(path).startswith(SQLITE_START):
        return Named("database", f"sqlite:///{path.resolve()}")
    if path.suffix.lower() == ".mbox" or _start_of(path).startswith(b"From "):
        return Named("mbox", f"mbox:{path}")
    raise InvalidInput(
        f"{path} is not a folder, a table, a database or a mailbox. Name the folder that holds it."
    )


def _existing(written: Path, data_folder: Path) -> Path:
    path = written.expanduser()
    if not path.exists() or not str(as_named(path)).isprintable():
        raise InvalidInput(
            f"{printable(path)} is not a folder or a file. Check the path, or that it is mounted. "
            "`portal source add --help` shows how to write other places."
        )
    if path.resolve().is_relative_to(data_folder.resolve()):
        raise InvalidInput(f"{path} is part of Portal's own data. Name a folder of documents.")
    return as_named(path)


def _start_of(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(SQLITE_START))
    return b""
