"""Reads files and folders into documents."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from portal.access.permissions import Permissions
from portal.content.document import MAX_DOCUMENT_BYTES, Document, Incoming, tidy_title
from portal.content.metadata import read_fields
from portal.content.problems import Problem
from portal.content.readers.formats import EXTENSIONS, read_bytes_as
from portal.errors import InvalidInput, TooLarge


def extension_of(path: Path) -> str:
    return path.suffix.lower().lstrip(".")


def list_folder(root: Path) -> Iterator[Path | Problem]:
    """The readable kinds of file under `root`. Hidden names and links out of the tree are passed over."""
    problems: list[OSError] = []
    for folder, subfolders, names in os.walk(root, onerror=problems.append):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        for path in (Path(folder, name) for name in sorted(names) if not name.startswith(".")):
            if extension_of(path) in EXTENSIONS and path.is_file() and path.resolve().is_relative_to(root):
                yield path
    for error in problems:
        yield Problem(str(error.filename), f"{error.strerror}.")


def read_file(path: Path, root: Path, permissions: Permissions) -> Incoming | Problem:
    try:
        status = path.stat()
        if status.st_size > MAX_DOCUMENT_BYTES:
            raise TooLarge("The file passes the limit of 100 MB. Split it.")
        content = read_bytes_as(extension_of(path), path.read_bytes())
        relative = Path(os.fsencode(path.relative_to(root)).decode(errors="replace"))
        described = {
            "date": datetime.fromtimestamp(int(status.st_mtime), UTC),
            "filetype": extension_of(path),
            "filename": relative.name,
            "folder": relative.parent.as_posix() if relative.parent.name else None,
            "size": status.st_size,
        }
        document = Document(
            id=path.as_uri(),
            title=tidy_title(content.title, relative.stem),
            text=content.text,
            permissions=permissions,
            fields=read_fields(described) | read_fields(content.metadata),
            html=content.html,
        )
        return Incoming(document)
    except InvalidInput as error:
        return Problem(str(path), str(error))
    except OSError as error:
        return Problem(str(path), f"{error.strerror}.")
