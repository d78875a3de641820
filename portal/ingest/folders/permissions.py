"""The file that narrows who may see a folder and everything under it."""

import re
import stat
import tomllib
from collections.abc import Collection
from contextlib import suppress

import msgspec

from portal.access.names import written_set
from portal.access.permissions import Permissions
from portal.errors import InvalidInput
from portal.ingest.folders.tree import Tree, location_of, start_of
from portal.ingest.permissions.file_name import FILE_NAME, MAX_BYTES_SEARCHED, OWN_KEY, resembles_file_name
from portal.ingest.permissions.permission_keys import KEYS, spelling
from portal.readers.encoding import decode
from portal.readers.file_types import KINDS, extension_of

NO_ONE: Permissions = ()

_MAX_BYTES = 1_000_000
_MAY_BE_ONE = re.compile(r"perm|iss?ion|portal|access|acl|\.toml", re.IGNORECASE)
_STARTS_WITH_KEY = re.compile(
    rf"""(?:#.*|\W)*+(?:{OWN_KEY}["']?\s*[:=]|public["']?\s*[:=]\s*false)""", re.IGNORECASE
)
_BACKUP = re.compile(r"(~|#|\.(bak|orig|old|sw[a-p]|tmp))$", re.IGNORECASE)


class _Stated(msgspec.Struct, forbid_unknown_fields=True):
    public: bool | None = None
    allow_users: str | list[str] | None = None
    allow_groups: str | list[str] | None = None
    deny_users: str | list[str] = []
    deny_groups: str | list[str] = []


def narrowed(
    inherited: Permissions | None, tree: Tree, folder: str, names: Collection[str] | None
) -> Permissions | None:
    """Return the permissions inside `folder`, or None if none are stated. `names` is its listing, if there is one."""
    # The file is asked for by name, since a file server can leave what Portal may not read out of a listing.
    stated = _read(tree, location_of(folder, FILE_NAME))
    for name in names or ():
        # Where letter case is ignored, the file was just read under its right name.
        is_read = (
            stated is not None
            and name.lower() == FILE_NAME
            and (name == FILE_NAME or FILE_NAME not in (names or ()))
        )
        if not is_read and _is_meant_as_one(tree, folder, name) and not (stated and _BACKUP.search(name)):
            remedy = f"Name it {FILE_NAME}" if stated is None else f"Merge it into {FILE_NAME}"
            raise InvalidInput(f"{name} looks like a misnamed permissions file. {remedy}, or move it away.")
    if stated is None:
        return inherited
    only_denies = stated.public is None and stated.allow_users is None and stated.allow_groups is None
    if only_denies and not stated.deny_users and not stated.deny_groups:
        raise InvalidInput(f"It states nothing. Use {', '.join(KEYS)}, or delete it.")
    own = written_set(
        public=only_denies or bool(stated.public),
        allow_users=stated.allow_users or (),
        allow_groups=stated.allow_groups or (),
        deny_users=stated.deny_users,
        deny_groups=stated.deny_groups,
    )
    if inherited is None:
        if only_denies:
            raise InvalidInput("It only denies. Add who may see the folder, there or with the flags.")
        return own
    # Every set of a level must allow, so a further set can only narrow.
    return tuple(level + own[0] for level in inherited)


def _read(tree: Tree, location: str) -> _Stated | None:
    try:
        status = tree.status(location)
        if not stat.S_ISREG(status.mode) or status.size > _MAX_BYTES:
            raise InvalidInput("It must be an ordinary file of at most 1 MB, and not a link.")
        decoded = decode(start_of(tree, location, _MAX_BYTES))
        stated = msgspec.convert(tomllib.loads(decoded.text), _Stated)
        if decoded.guess and not msgspec.json.encode(stated).isascii():
            raise InvalidInput("It is not UTF-8, so a name in it may be misread. Save it as UTF-8.")
        return stated
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InvalidInput(f"{error.strerror}. Make it readable.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = "".join(re.findall(r" \(at .*\)", str(error)))
        raise InvalidInput(f'It is not valid TOML{place}. Write lines like allow_groups = ["hr"].') from None
    except msgspec.ValidationError as error:
        raise InvalidInput(f"{str(error).replace('$.', '')}. The keys are {', '.join(KEYS)}.") from None


def _is_meant_as_one(tree: Tree, folder: str, name: str) -> bool:
    """Return whether the file seems meant as a permissions file, by its name or by a similar name and its keys."""
    if not _MAY_BE_ONE.search(name) or name.startswith("._"):
        return False
    location = location_of(folder, name)
    with suppress(OSError, InvalidInput, tomllib.TOMLDecodeError, RecursionError):
        status = tree.status(location)
        if stat.S_ISDIR(status.mode):
            return False
        is_quick_to_read = status.size < MAX_BYTES_SEARCHED and not status.is_offline
        if status.is_costly and extension_of(name) in KINDS:
            is_quick_to_read = False
        if not resembles_file_name(name) and stat.S_ISREG(status.mode) and is_quick_to_read:
            if _STARTS_WITH_KEY.match(text := decode(start_of(tree, location, MAX_BYTES_SEARCHED)).text):
                return True
            keys = set(map(spelling, tomllib.loads(text)))
            return bool(keys) and keys <= set(map(spelling, KEYS))
    return resembles_file_name(name)
