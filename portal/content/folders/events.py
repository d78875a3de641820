"""Notices when anything changes in a local folder, or in the permissions above it."""

import logging
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from portal.content.folders.local import LocalTree, access_lists
from portal.content.folders.permissions import FILE_NAME
from portal.content.folders.tree import location_of

log = logging.getLogger(__name__)

_LOOK_MILLIS = 1000


class FolderEvents:
    """`changed` is first set once the watch has begun, since nothing before that was seen."""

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
        from watchfiles import watch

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
            if self._surroundings() != surroundings:
                return
            if changes or not number:
                self.changed.set()

    def _surroundings(self) -> list[object]:
        """What no event inside tells of: a mount, a link that leads elsewhere, and the folders above."""
        seen: list[object] = []
        for tree in map(LocalTree, self._paths):
            for folder in (*tree.above(), tree.root):
                with suppress(OSError, AttributeError):
                    status = tree.status(folder)
                    seen.append((folder, status.number, status.mode, status.uid, status.gid))
                    seen.append(access_lists(folder))
            for folder in tree.above():
                with suppress(OSError):
                    seen.append(tree.status(location_of(folder, FILE_NAME)))
        return seen
