"""Makes writes durable, cleans up after interrupted work, and explains a failure of the disk."""

import errno
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def sync(path: Path) -> None:
    """Flush a file's content to the disk, or a folder's names, which a rename changes."""
    with _descriptor_of(path) as descriptor:
        os.fsync(descriptor)


@contextmanager
def scratch_folder(prefix: str, parent: Path | None = None) -> Iterator[Path]:
    """Make a temporary folder, and first delete any with the same prefix that a dead process left behind.

    A folder is locked while it is in use, and the system releases that lock when the process dies.
    """
    parent = parent or Path(tempfile.gettempdir())
    for leftover in parent.glob(f"{prefix}*"):
        with suppress(OSError):
            _delete_if_abandoned(leftover)
    with (
        tempfile.TemporaryDirectory(prefix=prefix, dir=parent) as folder,
        _descriptor_of(Path(folder)) as held,
    ):
        # On a file system without locks, no process can lock the folder, so none deletes it either.
        with suppress(OSError):
            fcntl.flock(held, fcntl.LOCK_EX)
        # The content goes one level down, which marks the folder as one that has been locked.
        (work := Path(folder, "work")).mkdir()
        yield work


def explain_os_error(error: OSError) -> str:
    file = error.filename2 or error.filename or "a file"
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"The disk is full, so Portal could not write {file}. Free some space, and try again."
    if isinstance(error, PermissionError):
        return f"This user may not open {file}. Check its permissions."
    return f"Portal could not use {file}: {error.strerror or error}. Check it, and try again."


def _delete_if_abandoned(folder: Path) -> None:
    if folder.is_symlink() or not folder.is_dir() or folder.stat().st_uid != os.getuid():
        return
    with _descriptor_of(folder) as descriptor:
        # An empty folder may belong to a process that is just about to lock it.
        if any(folder.iterdir()):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(folder)


@contextmanager
def _descriptor_of(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
