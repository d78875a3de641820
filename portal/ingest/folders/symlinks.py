"""Records the symbolic link through which a document was found, since the link's target can change."""

import os
from contextlib import suppress
from pathlib import Path

# This separates a stamp from the link at its end. No URI holds a tab.
VIA = "\tvia "


def as_named(path: Path) -> Path:
    """Return the absolute path with links unresolved, including those that the shell followed to the working folder."""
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
    """Return the URI of the path as it was named, or "" if it leads through no link."""
    named = as_named(path)
    return "" if named == path.resolve() else named.as_uri()


def with_link(stamp: str, link: str) -> str:
    return f"{stamp}{VIA}{link}" if link else stamp


def split_link(stamp: str) -> tuple[str, str]:
    rest, _, link = stamp.partition(VIA)
    return rest, link
