"""One branch of a git repository, read from a mirror in the data folder."""

import os
import re
import zlib
from collections.abc import Generator, Iterator, Set
from contextlib import closing, suppress
from datetime import UTC, datetime
from urllib.parse import urlsplit

from portal.errors import InvalidInput, PasswordRefused, Unavailable
from portal.ingest.folders.tree import Described, Status
from portal.ingest.places.account import Account, Workspace
from portal.ingest.places.listed_tree import ListedTree
from portal.ingest.places.programs import ProgramFailed, output_of, split

_TIP = "refs/portal/tip"
_BRANCH = re.compile(r"[^\s~^:?*\[\\-][^\s~^:?*\[\\]*")
_LATEST_SECOND = 2**37
_NOT_SIGNED_IN = re.compile(r"Authentication failed|could not read (Username|Password)")

_LastCommits = dict[bytes, tuple[int, str]]
"""The time and the author of the last commit to each path."""


def checked_repository(place: str) -> str:
    url, _, branch = place.removeprefix("git+").partition("#")
    parts = urlsplit(url)
    has_server = parts.scheme in ("https", "http", "ssh") and re.match(r"[\w:]", parts.hostname or "")
    if not (has_server or url.startswith("file:///")) or parts.query:
        raise InvalidInput(
            "Write a repository as git+https://HOST/PATH, git+ssh://USER@HOST/PATH or git+file:///PATH. "
            "Add #BRANCH to choose a branch."
        )
    if parts.password or (parts.username and parts.scheme != "ssh"):
        raise InvalidInput(
            "Leave the account out of the address. Give --username and --password-stdin instead."
        )
    if branch and not _BRANCH.fullmatch(branch):
        raise InvalidInput(f"{branch[:60]!r} cannot be the name of a branch.")
    return f"git+{url.rstrip('/')}{branch and '#'}{branch}"


class Repository(ListedTree):
    def __init__(
        self, place: str, account: Account, workspace: Workspace, *, is_confirmed: bool = False
    ) -> None:
        """With `is_confirmed`, a branch that is gone counts as empty."""
        self.root, _, self._branch = place.partition("#")
        self._url = self.root.removeprefix("git+")
        self._account, self._workspace, self._is_confirmed = account, workspace, is_confirmed
        self._mirror = workspace.folder / "mirror.git"

    def _files(self) -> Iterator[tuple[str, Status]]:
        try:
            if not self._fetch():
                return
            listed = (
                each.split(b"\t", 1) for each in split(self._git("ls-tree", "-r", "-l", "-z", _TIP), b"\0")
            )
            entries = {path: about.split() for about, path in listed}
            commits = self._last_commits(entries.keys())
        except ProgramFailed as failure:
            raise Unavailable(self._cause(failure)) from None
        for path, (mode, _, blob, size) in entries.items():
            second, author = commits.get(path, (0, ""))
            fields = {"date": datetime.fromtimestamp(second, UTC)} | ({"author": author} if author else {})
            status = Status(
                mode=int(mode, 8),
                size=int(size) if size.isdigit() else 0,
                modified=second * 10**9,
                changed=zlib.crc32(author.encode()),
                inode=int(blob, 16),
                described=Described(fields=fields),
            )
            yield os.fsdecode(path), status

    def _content(self, path: str) -> Generator[bytes, None, None]:
        return self._git("cat-file", "blob", f"{_TIP}:{path}")

    def _fetch(self) -> bool:
        """Bring the mirror up to date, and return whether the branch exists."""
        # A fetch that was killed leaves its locks behind.
        for lock in self._workspace.path(self._mirror.name).rglob("*.lock"):
            lock.unlink()
        self._said("init", "--bare", "--quiet", "--template=")
        before, wanted = self._tip(), f"refs/heads/{self._branch}" if self._branch else "HEAD"
        with self._account.signing_in():
            try:
                self._said(
                    "fetch", "--no-tags", "--no-recurse-submodules", "--", self._url, f"+{wanted}:{_TIP}"
                )
            except ProgramFailed as failure:
                if self._account.secret and _NOT_SIGNED_IN.search(str(failure)):
                    raise PasswordRefused("The server refused the password.", may_be_locked=True) from None
                if "couldn't find remote ref" not in str(failure):
                    raise
                if self._is_confirmed:
                    return False
                raise Unavailable(
                    f"It has no {f'branch {self._branch}' if self._branch else 'default branch'}, so nothing was "
                    "changed. Add the source again with another #BRANCH, or sync with --confirm to empty it."
                ) from None
        if before and self._said("rev-list", "--max-count=1", before, f"^{_TIP}"):
            # History is often rewritten to remove a secret, so the mirror drops what was taken out.
            self._said("gc", "--quiet", "--prune=now")
        return True

    def _tip(self) -> str:
        with suppress(ProgramFailed):
            return self._said("rev-parse", "--verify", "--quiet", _TIP)
        return ""

    def _last_commits(self, paths: Set[bytes]) -> _LastCommits:
        tip = self._tip()
        remembered = self._workspace.recall("commits", tuple[str, _LastCommits])
        if remembered and remembered[0] == tip:
            return remembered[1]
        found: _LastCommits = {}
        commit = (0, "")
        # No path starts with a slash, so one marks a commit's own line.
        options = (
            "--format=/%at %aN",
            "--name-only",
            "-z",
            "-c",
            "--root",
            "--no-renames",
            "--no-show-signature",
        )
        with closing(self._git("log", *options, _TIP)) as log:
            for entry in (each.removeprefix(b"\n") for each in split(log, b"\0")):
                if entry.startswith(b"/"):
                    second, _, author = entry[1:].decode(errors="replace").partition(" ")
                    commit = (min(int(second), _LATEST_SECOND) if second.isdigit() else 0, author[:1000])
                elif entry in paths:
                    found.setdefault(entry, commit)
                    if len(found) == len(paths):
                        break
        self._workspace.remember("commits", (tip, found))
        return found

    def _cause(self, failure: ProgramFailed) -> str:
        if _NOT_SIGNED_IN.search(said := str(failure)):
            return "It needs an account. Give --username, and a password or a token with --password-stdin."
        fatal = re.search(r"^(?:ssh|fatal|error): (.*)", said, re.MULTILINE)
        if re.search(r"returned error: 30\d", said):
            remedy = "Portal follows no redirect. Give the address that it leads to, which may end in .git."
        elif "certificate" in said:
            remedy = "Give its CA's certificate to --ca-file."
        else:
            remedy = "Check the address, and that the account that runs Portal can clone it."
        return f"git failed: {(fatal[1] if fatal else said)[:300].strip().removesuffix('.')}. {remedy}"

    def _said(self, *arguments: str) -> str:
        return b"".join(self._git(*arguments)).decode().strip()

    def _git(self, *arguments: str) -> Generator[bytes, None, None]:
        """Settings go through the environment, since anyone on the machine can read a process's arguments."""
        settings = {
            "credential.helper": "",
            "core.askPass": "",
            "core.hooksPath": os.devnull,
            "gc.autoDetach": "0",
        }
        settings |= {"http.followRedirects": "false", "http.proxy": ""}
        settings |= {"http.lowSpeedLimit": "100", "http.lowSpeedTime": "60"}
        if self._account.secret:
            settings[f"http.{self._url}.extraHeader"] = f"Authorization: {self._account.basic_authorization}"
        environment = {"GIT_SSH_COMMAND": "ssh -o BatchMode=yes -o ConnectTimeout=20", **os.environ}
        environment |= {"GIT_DIR": str(self._mirror), "GIT_ALLOW_PROTOCOL": urlsplit(self._url).scheme}
        environment |= {"GIT_TERMINAL_PROMPT": "0", "GIT_ASKPASS": "", "LC_ALL": "C"}
        if self._account.authority and arguments[0] == "fetch":
            environment["GIT_SSL_CAINFO"] = str(
                self._workspace.write("ca.pem", self._account.authority.encode())
            )
        for number, (key, value) in enumerate(settings.items()):
            environment |= {f"GIT_CONFIG_KEY_{number}": key, f"GIT_CONFIG_VALUE_{number}": value}
        return output_of(["git", *arguments], environment | {"GIT_CONFIG_COUNT": str(len(settings))})
