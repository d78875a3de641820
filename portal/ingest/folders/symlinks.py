"""A path that leads through a symbolic link can lead elsewhere tomorrow, so its documents remember it."""

import os
from contextlib import suppress
from pathlib import Path

# Ends a stamp. No URI holds a tab.
VIA = "\tvia "


def as_named(path: Path) -> Path:
    """Absolute, with its links left in, including those that the shell followed into the working folder."""
    if not path.is_absolute():
        shell_folder = Path(os.environ.get("PWD", "."))
        with suppress(OSError):
            if shell_folder.is_absolute() and shell_folder.samefile("."):
                path = shell_folder / path
    path = path.absolute()
    # After a link, ".." is the parent of its target.
    while ".." in path.parts:
        up = path.parts.index("..") + 1
        before = Path(*path.parts[: up - 1])
        path = (before.resolve() if before.is_symlink() else before).parent.joinpath(*path.parts[up:])
    return path


def link_uri(path: Path) -> str:
    """The path as it was named, or nothing if it leads through no link."""
    named = as_named(path)
    return "" if named == path.resolve() else named.as_uri()


def with_link(stamp: str, link: str) -> str:
    return f"{stamp}{VIA}{link}" if link else stamp


def split_link(stamp: str) -> tuple[str, str]:
    rest, _, link = stamp.partition(VIA)
    return rest, link
