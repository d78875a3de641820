"""The file that narrows who may see a folder and everything under it."""

import difflib
import stat
import tomllib
from pathlib import Path

import msgspec

from portal.access.permissions import Permissions, single_set
from portal.content.permission_keys import KEYS
from portal.errors import InvalidInput
from portal.readers.encoding import decode_text

FILE_NAME = "portal-permissions.toml"
NO_ONE: Permissions = ()

_MAX_BYTES = 1_000_000


class _Stated(msgspec.Struct, forbid_unknown_fields=True):
    public: bool | None = None
    allow_users: list[str] | None = None
    allow_groups: list[str] | None = None
    deny_users: list[str] = []
    deny_groups: list[str] = []


def narrowed(inherited: Permissions | None, folder: Path, names: list[str]) -> Permissions | None:
    """The permissions inside `folder`, which holds `names`. None while nothing says who may see it."""
    stated = _read(folder / FILE_NAME)
    if stated is None:
        if misnamed := next(filter(_resembles_file_name, names), None):
            raise InvalidInput(f"{misnamed} looks like a misnamed permissions file. Name it {FILE_NAME}.")
        return inherited
    only_denies = stated.public is None and stated.allow_users is None and stated.allow_groups is None
    if only_denies and not stated.deny_users and not stated.deny_groups:
        raise InvalidInput(f"It states nothing. Use {', '.join(KEYS)}, or delete it.")
    own = single_set(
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


def _read(path: Path) -> _Stated | None:
    try:
        status = path.lstat()
        if not stat.S_ISREG(status.st_mode) or status.st_size > _MAX_BYTES:
            raise InvalidInput("It must be an ordinary file of at most 1 MB, and not a link.")
        return msgspec.convert(tomllib.loads(decode_text(path.read_bytes())), _Stated)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InvalidInput(f"{error.strerror}. Make it readable.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InvalidInput(f"It is not valid TOML: {error}.") from None
    except msgspec.ValidationError as error:
        raise InvalidInput(f"{str(error).replace('$.', '')}. The keys are {', '.join(KEYS)}.") from None


def _resembles_file_name(name: str) -> bool:
    name = name.lower().lstrip(".")
    return ".toml" in name and bool(difflib.get_close_matches(name, [FILE_NAME], cutoff=0.8))
