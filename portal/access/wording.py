"""Says in plain words whom permissions admit."""

from collections.abc import Callable

from portal.access.identity import Identity, describe
from portal.access.known import KnownNames
from portal.access.permissions import Permissions, PermissionSet


def in_words(
    permissions: Permissions, known: KnownNames, shown: Callable[[Identity], Identity] = lambda each: each
) -> str:
    """Describe who is admitted, without a denial's alternative readings. `shown` turns directory keys into names."""

    def told(each: PermissionSet) -> str:
        unknown = {name.identity for name in known.unknown_in(each)}
        denied = [
            name for name in each.denied if shown(name) != name or name in known.identities or name in unknown
        ]
        may = (
            "everyone"
            if each.public
            else " or ".join(describe(shown(name)) for name in each.allowed) or "no one"
        )
        return f"{may}, except {' and '.join(describe(shown(name)) for name in denied)}" if denied else may

    levels = ("; limited to ".join(dict.fromkeys(map(told, level))) or "no one" for level in permissions)
    return "; otherwise ".join(levels) or "no one"
