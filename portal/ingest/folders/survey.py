"""Lists the files under a path, with their permissions, without reading them."""

import errno
import re
import stat
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from portal.access.permissions import PUBLIC, Level, Permissions, Requirements
from portal.content.problems import Advice, Problem
from portal.errors import InvalidInput
from portal.ingest.folders.acl_levels import open_to_all
from portal.ingest.folders.permissions import NO_ONE, narrowed
from portal.ingest.folders.selection import Selection
from portal.ingest.folders.tree import Place, Rules, Status, Tree, location_of, start_of
from portal.ingest.permissions.file_name import FILE_NAME, own_key_in, resembles_file_name
from portal.readers.file_types import SAMPLE_BYTES, extension_of, is_discarded, is_readable

# Hidden files, and the lock files that Office keeps beside an open document.
IGNORED_PREFIXES = (".", "~$")
DISCARDED = "recycle bin or snapshot"
EXCLUDED = "excluded"

_LINK, _HIDDEN_FILE = "link", "hidden"
# The limit skips the .DS_Store files that the Finder leaves in every folder, which are larger.
_MAX_STRAY_BYTES = 4000
_MOUNT_IS_DOWN = (errno.ESTALE, errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ENOTCONN, errno.ETIMEDOUT)
_SYSTEM_FILE = re.compile(r"desktop\.ini|thumbs\.db|icon\r|~.*\.tmp", re.IGNORECASE)


class Access(NamedTuple):
    permissions: Permissions
    requirements: Requirements = ()


HIDDEN = Access(NO_ONE)


@dataclass(frozen=True, slots=True)
class File:
    tree: Place
    location: str
    folder: str
    """The file's folder, relative to the path that was named."""
    status: Status
    rules: Rules
    access: Access

    @property
    def name(self) -> str:
        return self.status.described.name or self.location.rpartition("/")[2]

    @property
    def extension(self) -> str:
        return extension_of(self.name)

    @property
    def id(self) -> str:
        return self.tree.uri(self.location)


@dataclass(slots=True)
class Survey:
    exists: bool = True
    files: dict[str, File] = field(default_factory=dict)
    hidden: list[str] = field(default_factory=list)
    """Folders and files whose permissions cannot be known."""
    problems: list[Problem] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    """The reason or file type of each skipped path. A folder that was not entered has one entry."""
    stated: dict[str, Permissions] = field(default_factory=dict)
    """The permissions in force in each folder that has a permissions file, by that file's path."""
    stray_keys: dict[str, str] = field(default_factory=dict)
    """The permission key found in each hidden file that has one, by path."""
    unreached: dict[str, Access] = field(default_factory=dict)
    """The stored documents about which the place said nothing. They stay, with this access."""
    failure: str = ""
    """Why the survey does not count as a successful sync, though what it did find is applied."""

    def hide(self, hidden: str, error: OSError | InvalidInput, place: str | None = None) -> None:
        if isinstance(error, OSError) and error.errno in _MOUNT_IS_DOWN:
            raise InvalidInput(f"{error.strerror}, so it was left as it is. Check that its server is up.")
        cause = f"{error.strerror}. Make it readable." if isinstance(error, OSError) else str(error)
        self.hidden.append(hidden)
        self.problems.append(
            Problem(place or hidden, f"{cause} Until then, {hidden} is hidden from everyone.")
        )


def survey(tree: Tree, flags: Permissions | None, data_folder: str, selection: Selection) -> Survey:
    """List the tree's files. Its root may be a file or a folder."""
    return _Walk(tree, data_folder, selection).survey(flags)


def stated_above(tree: Tree) -> dict[str, Level]:
    """Return the permission set of each permissions file above a table or a JSONL file, by path."""
    stated = {}
    for parent in tree.above():
        place = location_of(parent, FILE_NAME)
        try:
            if sets := (narrowed(PUBLIC, tree, parent, _names_in(tree, parent)) or PUBLIC)[0][1:]:
                stated[place] = sets
        except InvalidInput as error:
            raise InvalidInput(f"{place}: {error} Nothing was changed.") from None
    return stated


def has_readable_start(tree: Place, location: str, extension: str) -> bool:
    try:
        return is_readable(extension, lambda: start_of(tree, location, SAMPLE_BYTES))
    except OSError:
        # Treat the file as readable, so that the attempt to read it reports the cause.
        return True


class _Walk:
    def __init__(self, tree: Tree, data_folder: str, selection: Selection) -> None:
        self._tree, self._data_folder, self._selection = tree, data_folder, selection
        self._found = Survey()

    def survey(self, flags: Permissions | None) -> Survey:
        tree, found, root = self._tree, self._found, self._tree.root
        permissions = open_to_all(tree.directory) if flags is None and tree.directory else flags
        # The permissions above the root apply even when a subfolder, a file or a link is named directly.
        for parent in tree.above():
            permissions = self._inside(parent, _names_in(tree, parent), permissions)
        try:
            status, required = tree.status(root), tree.to_reach_root()
        except (FileNotFoundError, NotADirectoryError):
            found.exists = False
        except (OSError, InvalidInput) as error:
            found.hide(root, error)
        if found.hidden:
            found.hidden.append(root)
        elif found.exists:
            self._visit_root(status, permissions, required)
        found.problems += [Advice(root, each) for each in tree.advice()]
        return found

    def _visit_root(self, status: Status, permissions: Permissions | None, required: Requirements) -> None:
        root, selection, is_folder = self._tree.root, self._selection, stat.S_ISDIR(status.mode)
        above, _, name = root.rpartition("/")
        # Check the root's name too, since a shell's * also expands to files that should be skipped.
        if reason := _reason_by_name(name, is_folder):
            self._found.skipped[root] = reason
        elif selection.excludes(name) or not (is_folder or selection.includes(name)):
            self._found.skipped[root] = EXCLUDED
        elif not is_folder:
            self._add(root, "", status, Access(_stated(permissions, above), required))
        else:
            pending = [(root, "", permissions, required)]
            while pending:
                pending += self._visit(*pending.pop())

    def _visit(
        self, folder: str, relative: str, inherited: Permissions | None, required: Requirements
    ) -> list[tuple[str, str, Permissions | None, Requirements]]:
        """Add the folder's files to the survey, and return its subfolders."""
        try:
            entries = self._tree.entries(folder)
            required = tuple(dict.fromkeys(required + self._tree.to_enter(folder)))
        except (OSError, InvalidInput) as error:
            self._found.hide(folder, error)
            return []
        access = Access(_stated(self._inside(folder, list(entries), inherited), folder), required)
        subfolders: list[tuple[str, str, Permissions | None, Requirements]] = []
        files = {}
        for name, status in entries.items() if access.permissions != NO_ONE else ():
            location, inner = location_of(folder, name), f"{relative}/{name}".lstrip("/")
            if reason := self._reason_to_skip(location, inner, status):
                self._found.skipped[location] = reason
                if reason == _HIDDEN_FILE and (key := self._own_key_in(location, status)):
                    self._found.stray_keys[location] = key
                if reason == _LINK and (advice := self._tree.advice_on_link(location, status)):
                    self._found.problems.append(Advice(location, advice))
            elif stat.S_ISDIR(status.mode):
                subfolders.append((location, inner, *access))
            else:
                files[location] = status
        self._tree.look_ahead(list(files), [each[0] for each in subfolders])
        for location, status in files.items():
            self._add(location, relative, status, access)
        return subfolders

    def _add(self, location: str, folder: str, status: Status, above: Access) -> None:
        try:
            rules = self._tree.rules(location, status)
        except FileNotFoundError:
            return
        except (OSError, InvalidInput) as error:
            self._found.hide(location, error)
            return
        own = rules.required
        access = above if own is None else Access(above.permissions, above.requirements + own)
        file = File(self._tree, location, folder, status, rules, access)
        self._found.files[file.id] = file

    def _own_key_in(self, location: str, status: Status) -> str | None:
        is_small = stat.S_ISREG(status.mode) and status.size < _MAX_STRAY_BYTES
        with suppress(OSError):
            if is_small and not status.is_offline and not status.is_costly:
                start = start_of(self._tree, location, _MAX_STRAY_BYTES)
                return own_key_in(start.replace(b"\0", b"").decode("latin-1"))
        return None

    def _reason_to_skip(self, location: str, relative: str, status: Status) -> str | None:
        name, mode = relative.rpartition("/")[2], status.mode
        is_folder = stat.S_ISDIR(mode)
        if location == self._data_folder:
            return "Portal's own data"
        if reason := _reason_by_name(name, is_folder):
            return reason
        if name.startswith(IGNORED_PREFIXES) or _SYSTEM_FILE.fullmatch(name):
            return _HIDDEN_FILE
        if self._selection.excludes(relative) or not (is_folder or self._selection.includes(relative)):
            return EXCLUDED
        if stat.S_ISLNK(mode):
            # A target inside the tree is found in its own place, under its own permissions.
            return _LINK
        return None if is_folder or stat.S_ISREG(mode) else "special file"

    def _inside(
        self, folder: str, names: list[str] | None, inherited: Permissions | None
    ) -> Permissions | None:
        place = location_of(folder, FILE_NAME)
        try:
            permissions = narrowed(inherited, self._tree, folder, names)
        except InvalidInput as error:
            self._found.hide(folder, error, place)
            return NO_ONE
        if permissions and permissions is not inherited:
            self._found.stated[place] = permissions
        return permissions


def _names_in(tree: Tree, folder: str) -> list[str] | None:
    with suppress(OSError):
        return tree.names(folder)
    return None


def _reason_by_name(name: str, is_folder: bool) -> str | None:
    if is_folder:
        return DISCARDED if is_discarded(name) else None
    return "permissions file" if resembles_file_name(name) else None


def _stated(permissions: Permissions | None, folder: str) -> Permissions:
    if permissions is None:
        raise InvalidInput(
            f"Nothing says who may see {folder}. "
            f"Give --public, --allow-user, --allow-group or --directory, or put a {FILE_NAME} in it."
        )
    return permissions
