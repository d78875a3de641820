"""Lists the files under a path, with their permissions, without reading them."""

import os
import stat
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from portal.access.permissions import Permissions
from portal.content.folders.permissions import FILE_NAME, NO_ONE, narrowed
from portal.content.links import as_named, link_uri
from portal.content.problems import Problem
from portal.errors import InvalidInput
from portal.readers.formats import EXTENSIONS, extension_of

# Hidden files, and the lock files that Office keeps beside an open document.
IGNORED_PREFIXES = (".", "~$")


@dataclass(frozen=True, slots=True)
class File:
    path: Path
    folder: str
    """Relative to the path that was named."""
    status: os.stat_result
    permissions: Permissions
    link: str
    """The path that was named, if it leads through a link."""


@dataclass(slots=True)
class Survey:
    files: dict[str, File] = field(default_factory=dict)
    """By document id."""
    hidden: list[Path] = field(default_factory=list)
    """Folders whose permissions cannot be known."""
    problems: list[Problem] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)

    def hide(self, folder: Path, place: Path, cause: str) -> None:
        self.hidden.append(folder)
        self.problems.append(Problem(str(place), f"{cause} Until then, {folder} is hidden from everyone."))


def survey(named: Path, flags: Permissions | None, data_folder: Path) -> Survey:
    """`named` is a file or a folder."""
    found, root, link = Survey(), named.resolve(), link_uri(named)
    permissions = flags
    # Naming a subfolder, a file or a link is no way round the permissions above it.
    above_link = [parent.resolve() for parent in reversed(as_named(named).parents)]
    for parent in dict.fromkeys([*above_link, *reversed(root.parents)]):
        permissions = _inside(parent, [], permissions, found)
    if found.hidden:
        found.hidden.append(root)
    if found.hidden or not root.exists():
        return found
    if not root.is_dir():
        found.files[root.as_uri()] = File(root, "", root.stat(), _stated(permissions, root.parent), link)
        return found
    pending = [(root, permissions)]
    while pending:
        folder, inherited = pending.pop()
        try:
            entries = _entries(folder)
        except OSError as error:
            found.hide(folder, folder, f"{error.strerror}. Make it readable.")
            continue
        permissions = _stated(_inside(folder, list(entries), inherited, found), folder)
        if permissions == NO_ONE:
            continue
        relative = "/".join(folder.relative_to(root).parts)
        for name, status in entries.items():
            path = folder / name
            if name.startswith(IGNORED_PREFIXES) or name == FILE_NAME or path == data_folder:
                continue
            if stat.S_ISLNK(status.st_mode):
                # A target inside the tree is found in its own place, under its own permissions.
                found.passed_over["link"] += 1
            elif stat.S_ISDIR(status.st_mode):
                pending.append((path, permissions))
            elif stat.S_ISREG(status.st_mode) and extension_of(path) in EXTENSIONS:
                found.files[path.as_uri()] = File(path, relative, status, permissions, link)
            else:
                found.passed_over[extension_of(path) or "no extension"] += 1
    return found


def _entries(folder: Path) -> dict[str, os.stat_result]:
    entries = {}
    for path in sorted(folder.iterdir()):
        with suppress(FileNotFoundError):
            entries[path.name] = path.lstat()
    return entries


def _inside(
    folder: Path, names: list[str], inherited: Permissions | None, found: Survey
) -> Permissions | None:
    try:
        return narrowed(inherited, folder, names)
    except InvalidInput as error:
        found.hide(folder, folder / FILE_NAME, str(error))
        return NO_ONE


def _stated(permissions: Permissions | None, folder: Path) -> Permissions:
    if permissions is None:
        raise InvalidInput(
            f"Nothing says who may see {folder}. "
            f"Give --public, --allow-user or --allow-group, or put a {FILE_NAME} in it."
        )
    return permissions
