"""Brings a source into step with files and folders."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, unquote_to_bytes

from portal.access.permissions import Permissions
from portal.content.document import Incoming
from portal.content.folders.permissions import NO_ONE
from portal.content.folders.reading import read_files
from portal.content.folders.stamps import Stamp
from portal.content.folders.survey import IGNORED_PREFIXES, File, Survey, survey
from portal.content.importing import store_all
from portal.content.library import Library
from portal.content.links import VIA, as_named
from portal.content.problems import Problem
from portal.content.revision import Tally
from portal.errors import InvalidInput
from portal.readers.formats import EXTENSIONS, extension_of

Track = Callable[[Iterable[Incoming | Problem], int], Iterator[Incoming | Problem]]


@dataclass
class FolderSync:
    library: Library
    data_folder: Path
    org: str
    source: str
    paths: Sequence[Path]
    flags: Permissions | None
    allow_empty: bool = False
    passed_over: Counter[str] = field(default_factory=Counter, init=False)
    """The kinds of file that the latest run did not read."""
    _failed: dict[str, tuple[str, Problem]] = field(default_factory=dict, init=False)
    """By path: the content stamp that could not be read. Watching does not try it again."""

    def __post_init__(self) -> None:
        self.data_folder = self.data_folder.resolve()
        for path in self.paths:
            if path.resolve().is_relative_to(self.data_folder):
                raise InvalidInput(f"{path} is part of Portal's own data. Name a folder of documents.")
            if path.is_file() and extension_of(path.resolve()) not in EXTENSIONS:
                kinds = ", ".join(sorted(EXTENSIONS))
                raise InvalidInput(
                    f"{path} is not a kind of file that Portal reads. It reads jsonl, {kinds}."
                )

    def run(self, tally: Tally, report: Callable[[Problem], None], track: Track) -> None:
        self.passed_over.clear()
        if not self.paths:
            return
        # Runs take turns, or a slow one could write back permissions that a later one took away.
        with self.library.taking_turns(self.org, self.source):
            due: dict[str, File] = {}
            for path in self.paths:
                self._drop_former_targets(as_named(path), tally, report)
            for root, path in {path.resolve(): path for path in self.paths}.items():
                try:
                    due |= self._settle_access(path, tally, report)
                except InvalidInput as error:
                    report(Problem(str(root), str(error)))
            self._read(list(due.values()), tally, report, track)

    def _drop_former_targets(self, named: Path, tally: Tally, report: Callable[[Problem], None]) -> None:
        """Remove what this path, or one above or below it, led to before one of its links was changed."""
        # The path may have been a plain folder then.
        former = [] if named == named.resolve() else list(self._known(named))
        by_link = defaultdict(list)
        for document_id, stamp in self.library.stamps(self.org, self.source, "file:", holding=VIA).items():
            by_link[Stamp.parse(stamp).link].append(document_id)
        for link, document_ids in by_link.items():
            path = Path(os.fsdecode(unquote_to_bytes(link.removeprefix("file://"))))
            if path.is_relative_to(named) or named.is_relative_to(path):
                target = _id_prefix(path.resolve())
                former += [each for each in document_ids if not f"{each}/".startswith(target)]
        # With the link itself gone, nothing says that it leads elsewhere.
        if former and named == named.resolve() and not named.exists() and not self.allow_empty:
            report(_looks_unmounted(named, len(former)))
        elif former:
            tally.removed += self.library.remove(self.org, self.source, former)

    def _settle_access(self, path: Path, tally: Tally, report: Callable[[Problem], None]) -> dict[str, File]:
        """Commit removals and new permissions before any slow reading. Returns the files to read."""
        root, found = path.resolve(), survey(path, self.flags, self.data_folder)
        self.passed_over += found.passed_over
        known = self._known(root)
        hidden = tuple(map(_id_prefix, found.hidden))
        gone = [each for each in known if each not in found.files and not f"{each}/".startswith(hidden)]
        if not found.files and not self.allow_empty and (gone or not root.exists()):
            found.problems.append(_looks_unmounted(root, len(gone)))
            gone = []
        changes = _permission_changes(found, known, hidden)
        if gone or changes:
            with self.library.revising(self.org, self.source) as revision:
                revision.set_permissions(changes)
                tally.removed += revision.remove(gone)
        for problem in found.problems:
            report(problem)
        due = {
            document_id: file
            for document_id, file in found.files.items()
            if document_id not in known or known[document_id].content != Stamp.of(file).content
        }
        tally.updated += len(changes.keys() - due.keys())
        tally.unchanged += len(found.files.keys() - due.keys() - changes.keys())
        return due

    def _known(self, root: Path) -> dict[str, Stamp]:
        """The documents that a survey of `root` is answerable for. Pushed ones have no stamp."""
        own_id, prefix = root.as_uri(), _id_prefix(root)

        def is_surveyed(document_id: str) -> bool:
            names = unquote(document_id.removeprefix(prefix)).split("/")
            return document_id.startswith(prefix) and not any(
                name.startswith(IGNORED_PREFIXES) for name in names
            )

        return {
            document_id: Stamp.parse(stamp)
            for document_id, stamp in self.library.stamps(self.org, self.source, own_id).items()
            if document_id == own_id or is_surveyed(document_id)
        }

    def _read(self, due: list[File], tally: Tally, report: Callable[[Problem], None], track: Track) -> None:
        contents = {str(file.path): Stamp.of(file).content for file in due}
        self._failed = {path: noted for path, noted in self._failed.items() if contents.get(path) == noted[0]}
        for _, problem in self._failed.values():
            report(problem)
        untried = [file for file in due if str(file.path) not in self._failed]

        def remember(problem: Problem) -> None:
            self._failed[problem.place] = (contents[problem.place], problem)
            report(problem)

        store_all(
            self.library, self.org, self.source, track(read_files(untried), len(untried)), remember, tally
        )


def _permission_changes(
    found: Survey, known: dict[str, Stamp], hidden: tuple[str, ...]
) -> dict[str, tuple[Permissions, str]]:
    changes = {}
    for document_id, stamp in known.items():
        file = found.files.get(document_id)
        if file or f"{document_id}/".startswith(hidden):
            permissions = file.permissions if file else NO_ONE
            if (new := stamp.under(permissions, file.link if file else stamp.link)) != stamp:
                changes[document_id] = (permissions, str(new))
    return changes


def _id_prefix(folder: Path) -> str:
    return folder.as_uri().removesuffix("/") + "/"


def _looks_unmounted(root: Path, documents: int) -> Problem:
    state = "It is empty" if root.exists() else "It does not exist"
    if not documents:
        return Problem(str(root), f"{state}. Check the path.")
    return Problem(
        str(root),
        f"{state}, so what was indexed from it ({documents:,}) was left as it is. "
        "Check that it is mounted, or give --allow-empty to remove those documents.",
    )
