"""Lists the files under a path, with their permissions, without reading them."""

import os
import stat
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote_from_bytes

from portal.access.identity import Identity
from portal.access.permissions import Permissions
from portal.content.folders.permissions import FILE_NAME, NO_ONE, narrowed, resembles_file_name
from portal.content.folders.selection import Selection
from portal.content.links import as_named, link_uri
from portal.content.problems import Problem
from portal.content.unknown_denials import denied_in
from portal.errors import InvalidInput
from portal.readers.kinds import SAMPLE_BYTES, extension_of, is_discarded, is_readable

# Hidden files, and the lock files that Office keeps beside an open document.
IGNORED_PREFIXES = (".", "~$")
DISCARDED = "recycle bin or snapshot"
EXCLUDED = "excluded"

_SYSTEM_FILES = ("desktop.ini", "thumbs.db", "icon\r")


@dataclass(frozen=True, slots=True)
class File:
    location: str
    folder: str
    """Relative to the path that was named."""
    status: os.stat_result
    permissions: Permissions
    link: str
    """The path that was named, if it leads through a link."""

    @property
    def path(self) -> Path:
        return Path(self.location)


@dataclass(slots=True)
class Survey:
    files: dict[str, File] = field(default_factory=dict)
    """By document id."""
    hidden: list[Path] = field(default_factory=list)
    """Folders whose permissions cannot be known."""
    problems: list[Problem] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    """Why, by path: a kind of file, or another reason. A folder that was not entered counts as one."""
    denied: dict[Identity, str] = field(default_factory=dict)
    """Where each was denied."""

    def hide(self, folder: Path, place: Path, cause: str) -> None:
        self.hidden.append(folder)
        self.problems.append(Problem(str(place), f"{cause} Until then, {folder} is hidden from everyone."))


def survey(named: Path, flags: Permissions | None, data_folder: Path, selection: Selection) -> Survey:
    """`named` is a file or a folder."""
    found, root, link = Survey(), named.resolve(), link_uri(named)
    permissions = flags
    # Naming a subfolder, a file or a link is no way round the permissions above it.
    above_link = [parent.resolve() for parent in reversed(as_named(named).parents)]
    for parent in dict.fromkeys([*above_link, *reversed(root.parents)]):
        permissions = _inside(parent, _file_names(parent), permissions, found)
    if found.hidden:
        found.hidden.append(root)
    if found.hidden or not root.exists():
        return found
    # A shell's * names these too.
    if reason := _reason_by_name(root.name, root.is_dir()) or (selection.excludes(root.name) and EXCLUDED):
        found.skipped[str(root)] = reason
    elif root.is_dir():
        _walk(root, permissions, link, str(data_folder), selection, found)
    elif not selection.includes(root.name):
        found.skipped[str(root)] = EXCLUDED
    else:
        found.files[root.as_uri()] = File(str(root), "", root.stat(), _stated(permissions, root.parent), link)
    return found


def has_readable_start(location: str) -> bool:
    def first_bytes() -> bytes:
        with open(location, "rb", opener=lambda path, flags: os.open(path, flags | os.O_NONBLOCK)) as file:
            return file.read(SAMPLE_BYTES)

    try:
        return is_readable(extension_of(location), first_bytes)
    except OSError:
        # Reading it will name the cause.
        return True


def _walk(
    root: Path, above: Permissions | None, link: str, data_folder: str, selection: Selection, found: Survey
) -> None:
    pending = [(root, above)]
    while pending:
        folder, inherited = pending.pop()
        try:
            entries = _entries(folder)
        except OSError as error:
            found.hide(folder, folder, f"{error.strerror}. Make it readable.")
            continue
        names = [name for name, status in entries.items() if not stat.S_ISDIR(status.st_mode)]
        permissions = _stated(_inside(folder, names, inherited, found), folder)
        if permissions == NO_ONE:
            continue
        relative = "/".join(folder.relative_to(root).parts)
        start, id_start = str(folder).rstrip("/"), folder.as_uri().removesuffix("/")
        for name, status in entries.items():
            location = f"{start}/{name}"
            if location == data_folder:
                found.skipped[location] = "Portal's own data"
            elif reason := _reason_to_skip(
                location, f"{relative}/{name}".lstrip("/"), status.st_mode, selection
            ):
                found.skipped[location] = reason
            elif stat.S_ISDIR(status.st_mode):
                pending.append((folder / name, permissions))
            else:
                document_id = f"{id_start}/{quote_from_bytes(os.fsencode(name))}"
                found.files[document_id] = File(location, relative, status, permissions, link)


def _reason_to_skip(location: str, relative: str, mode: int, selection: Selection) -> str | None:
    name, is_folder = relative.rpartition("/")[2], stat.S_ISDIR(mode)
    if reason := _reason_by_name(name, is_folder):
        return reason
    if name.startswith(IGNORED_PREFIXES) or name.lower() in _SYSTEM_FILES:
        return "hidden"
    if selection.excludes(relative) or not (is_folder or selection.includes(relative)):
        return EXCLUDED
    if stat.S_ISLNK(mode):
        # A target inside the tree is found in its own place, under its own permissions.
        return "link"
    if is_folder or (stat.S_ISREG(mode) and has_readable_start(location)):
        return None
    return (extension_of(name) or "no extension") if stat.S_ISREG(mode) else "special file"


def _reason_by_name(name: str, is_folder: bool) -> str | None:
    if is_folder:
        return DISCARDED if is_discarded(name) else None
    return "permissions file" if resembles_file_name(name) else None


def _entries(folder: Path) -> dict[str, os.stat_result]:
    entries = {}
    with os.scandir(folder) as listing:
        for entry in sorted(listing, key=lambda each: each.name):
            with suppress(FileNotFoundError):
                entries[entry.name] = entry.stat(follow_symlinks=False)
    return entries


def _file_names(folder: Path) -> list[str]:
    """A folder above the named one need not be one that can be listed."""
    with suppress(OSError), os.scandir(folder) as listing:
        return [entry.name for entry in listing if not entry.is_dir()]
    return []


def _inside(
    folder: Path, names: list[str], inherited: Permissions | None, found: Survey
) -> Permissions | None:
    try:
        permissions = narrowed(inherited, folder, names)
    except InvalidInput as error:
        found.hide(folder, folder / FILE_NAME, str(error))
        return NO_ONE
    if permissions and permissions is not inherited:
        found.denied = dict.fromkeys(denied_in(permissions), str(folder / FILE_NAME)) | found.denied
    return permissions


def _stated(permissions: Permissions | None, folder: Path) -> Permissions:
    if permissions is None:
        raise InvalidInput(
            f"Nothing says who may see {folder}. "
            f"Give --public, --allow-user or --allow-group, or put a {FILE_NAME} in it."
        )
    return permissions
