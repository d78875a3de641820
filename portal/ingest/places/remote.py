"""A cloud drive, or anything else that the rclone program can read."""

import re
import stat
import tempfile
import zlib
from collections.abc import Generator, Iterator
from datetime import datetime

import msgspec

from portal.errors import InvalidInput, Unavailable
from portal.ingest.folders.tree import Status
from portal.ingest.permissions.file_name import resembles_file_name
from portal.ingest.places.listed_tree import ListedTree
from portal.ingest.places.programs import ProgramFailed, output_of, split

_ADDRESS = re.compile(r"rclone:(\w[\w .@+-]*):(.*)")
_OPTIONS = (
    "--ask-password=false",
    "--retries=1",
    "--low-level-retries=5",
    "--contimeout=20s",
    "--timeout=2m",
)
# Some services would otherwise be asked once more for each file's type and time.
_LISTING = ("lsjson", "--recursive", "--files-only", "--no-mimetype", "--use-server-modtime")
_LOG_PREFIX = re.compile(r"^[\d/]+ [\d:]+ ([A-Z]+ ?: )?")
_FOLDER_NOT_FOUND = 3
_NAMES_SHOWN = 3


class _Entry(msgspec.Struct, rename="pascal"):
    path: str
    size: int
    """It is -1 for a Google document, which has no size until it is exported."""
    mod_time: str = ""


def checked_remote(place: str) -> str:
    if not _ADDRESS.fullmatch(place):
        raise InvalidInput(
            "Write a remote as rclone:REMOTE:PATH. Set REMOTE up with `rclone config`, which keeps its secrets."
        )
    return place if place.endswith(":/") else place.rstrip("/")


class Remote(ListedTree):
    def __init__(self, place: str) -> None:
        self.root, self._target = place.removesuffix("/"), place.removeprefix("rclone:")
        self._twins: list[str] = []

    def _files(self) -> Iterator[tuple[str, Status]]:
        files: dict[str, Status] = {}
        for entry in self._entries():
            try:
                modified = int(datetime.fromisoformat(entry.mod_time).timestamp() * 10**6) * 1000
            except ValueError:
                modified = 0
            status = Status(stat.S_IFREG, max(entry.size, 0), modified, 0, 0, is_costly=True)
            if twin := files.get(entry.path):
                self._twins.append(entry.path)
                # Either file may be the one that is read, so a change to either counts.
                older, newer = sorted((twin, status))
                status = newer._replace(
                    changed=older.changed + newer.changed + zlib.crc32(repr(older[:3]).encode())
                )
                if resembles_file_name(entry.path.rpartition("/")[2]):
                    # A permissions file that is no ordinary file hides its folder.
                    status = status._replace(mode=0)
            files[entry.path] = status
        return iter(files.items())

    def _entries(self) -> Iterator[_Entry]:
        is_whole = False
        try:
            # rclone prints its array with one item on each line.
            for line in split(_rclone(*_LISTING, "--", self._target), b"\n"):
                is_whole = line.rstrip().endswith(b"]")
                if item := line.strip(b"[], \r"):
                    yield msgspec.json.decode(item, type=_Entry)
        except ProgramFailed as failure:
            raise Unavailable(self._cause(failure)) from None
        except msgspec.DecodeError:
            is_whole = False
        if not is_whole:
            raise Unavailable("rclone's listing was cut short, so nothing was changed. Sync again.")

    def _content(self, path: str) -> Generator[bytes, None, None]:
        # Given the file's own address, rclone would list its whole folder first.
        with tempfile.NamedTemporaryFile() as names:
            names.write(f"{path}\n".encode())
            names.flush()
            yield from _rclone("cat", "--no-traverse", f"--files-from-raw={names.name}", "--", self._target)

    def _cause(self, failure: ProgramFailed) -> str:
        if "didn't find section" in str(failure):
            return (
                "rclone has no such remote. Run `rclone config` under Portal's account, or set RCLONE_CONFIG."
            )
        if "single files" in str(failure):
            return "The source names a file. Add it again with the folder that holds the file."
        if failure.status == _FOLDER_NOT_FOUND:
            return "rclone does not find it. Check the path with `rclone lsd`."
        # An address in the message may hold a token.
        said = re.sub(r"\?[^\s\"]+", "", _LOG_PREFIX.sub("", str(failure).splitlines()[-1]))
        return f"rclone failed: {said[:300].removesuffix('.')}. Check the remote with `rclone lsd`."

    def advice(self) -> list[str]:
        if not self._twins:
            return []
        return [
            f"Where two files share a name, only one is read: {', '.join(self._twins[:_NAMES_SHOWN])}. "
            "Rename them, or run `rclone dedupe`."
        ]


def _rclone(*arguments: str) -> Generator[bytes, None, None]:
    # A listing that lacks one folder is of no use, and rclone would go on to try all the others.
    return output_of(["rclone", *_OPTIONS, *arguments], ends_at=b"error listing")
