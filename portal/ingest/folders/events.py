"""Notices when anything changes in a local folder, or in the permissions above it."""

import logging
import os
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from portal.ingest.folders.local import LocalTree, access_lists
from portal.ingest.folders.tree import location_of
from portal.ingest.permissions.file_name import FILE_NAME

log = logging.getLogger(__name__)

_LOOK_MILLIS = 1000
_MOUNTS = Path("/proc/self/mountinfo")
_OCTAL_ESCAPE = re.compile(rb"\\([0-7]{3})")


class FolderEvents:
    """Watches folders and sets `changed`. It is also set when the watch starts, as earlier changes were not seen."""

    def __init__(self, paths: list[Path], data_folder: Path) -> None:
        self.changed = threading.Event()
        self._paths = paths
        self._ignored = f"{data_folder.resolve()}/"
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _follow(self) -> None:
        while not self._stop.is_set():
            surroundings = self._surroundings()
            try:
                self._watch(surroundings)
            except (OSError, RuntimeError) as error:
                if not isinstance(error, FileNotFoundError):
                    log.warning(
                        "File events are not available, so changes wait for the next rescan: %s", error
                    )
                self.changed.set()
                while not self._stop.wait(_LOOK_MILLIS / 1000) and self._surroundings() == surroundings:
                    pass

    def _watch(self, surroundings: list[object]) -> None:
        from watchfiles import Change, watch

        roots = [path.resolve() for path in self._paths]
        batches = watch(
            *roots,
            watch_filter=lambda _, path: not path.startswith(self._ignored),
            step=200,
            stop_event=self._stop,
            rust_timeout=_LOOK_MILLIS,
            yield_on_timeout=True,
            ignore_permission_denied=True,
            raise_interrupt=False,
        )
        for number, changes in enumerate(batches):
            # A folder that could not be entered is not watched, so new permissions on one need a new watch.
            touched = (path for change, path in changes if change is Change.modified)
            if self._surroundings() != surroundings or any(map(os.path.isdir, touched)):
                return
            if changes or not number:
                self.changed.set()

    def _surroundings(self) -> list[object]:
        """Return the state that changes without an event: mounts, the targets of links, and the folders above."""
        seen: list[object] = []
        for path in self._paths:
            try:
                tree = LocalTree(path)
            except (OSError, RuntimeError):
                continue
            seen += _mounts_under(tree.root)
            for folder in (*tree.above(), tree.root):
                with suppress(OSError, AttributeError):
                    status = tree.status(folder)
                    seen.append((folder, status.inode, status.mode, status.uid, status.gid))
                    seen.append(access_lists(folder))
            for folder in tree.above():
                with suppress(OSError):
                    seen.append(tree.status(location_of(folder, FILE_NAME)))
        return seen


def _mounts_under(root: str) -> list[tuple[bytes, bytes]]:
    """Return the id and the path of each mount in the folder. Only Linux lists them, and only Linux needs this."""
    try:
        lines = _MOUNTS.read_bytes().splitlines()
    except OSError:
        return []
    prefix, mounts = os.fsencode(root.removesuffix("/") + "/"), []
    for line in lines:
        mount_id, _, _, _, escaped_path, *_ = line.split(b" ")
        path = _OCTAL_ESCAPE.sub(lambda escape: bytes([int(escape[1], 8)]), escaped_path)
        if (path + b"/").startswith(prefix):
            mounts.append((mount_id, path))
    return mounts
