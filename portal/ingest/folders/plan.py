"""Compares what a survey found with what is stored, and decides what to change. It reads and writes nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote

from portal.ingest.files import FileOptions
from portal.ingest.folders.stamps import Outcome, Stamp
from portal.ingest.folders.survey import HIDDEN, Access, File
from portal.readers.file_types import extension_of


@dataclass(slots=True)
class SyncPlan:
    """The changes that a sync will make, by document id."""

    to_remove: list[str] = field(default_factory=list)
    to_restamp: dict[str, tuple[Access, Stamp]] = field(default_factory=dict)
    """The stored documents that get new permissions or a new stamp, before any file is read."""
    to_read: dict[str, str | None] = field(default_factory=dict)
    """The files to read, each with the id of any stored document whose text it may take over."""
    to_keep: list[str] = field(default_factory=list)
    """The files whose stored text is current."""
    to_hide: list[str] = field(default_factory=list)
    """The documents that were not found, but whose files may only be inaccessible."""


def plan_sync(
    files: Mapping[str, File],
    hidden: set[str],
    stored: Mapping[str, Stamp],
    options: FileOptions,
    unreached: Mapping[str, Access] | None = None,
) -> SyncPlan:
    """Return the changes to make. `hidden` holds the ids of the folders and files whose permissions are unknown."""
    plan, gone, unreached = SyncPlan(), list[str](), unreached or {}
    for document_id in (each for each in stored if each not in files and each not in unreached):
        (plan.to_hide if _is_under(document_id, hidden) else gone).append(document_id)
    moved_from = _moves(files, stored, gone, options)
    moved = set(moved_from.values())
    plan.to_remove = [each for each in gone if each not in moved]
    # A moved file's document is hidden until its text has been stored under the new id.
    wanted = {each: (HIDDEN, stored[each].under(HIDDEN)) for each in (*plan.to_hide, *moved)}
    wanted |= {each: (access, stored[each].under(access)) for each, access in unreached.items()}
    for document_id, file in files.items():
        if document_id not in stored:
            plan.to_read[document_id] = moved_from.get(document_id)
            continue
        _, stamp = wanted[document_id] = _access_until_read(file, stored[document_id], options)
        if not stamp.holds_for(file, options):
            keeps_scans = stamp.outcome.is_recognised and stamp.has_content_of(file)
            plan.to_read[document_id] = (
                document_id if keeps_scans and stamp.outcome.holds_under(options) else None
            )
        elif stamp.outcome.link_base != options.link_base and not stamp.outcome.failure:
            # Only the document's URL changes, so its stored text is reused.
            plan.to_read[document_id] = document_id
        else:
            plan.to_keep.append(document_id)
    plan.to_restamp = {each: change for each, change in wanted.items() if change[1] != stored[each]}
    return plan


def _access_until_read(file: File, stamp: Stamp, options: FileOptions) -> tuple[Access, Stamp]:
    if stamp.has_content_of(file):
        return file.access, Stamp.of(file, stamp.outcome.stored_under(options))
    if file.rules.required is None or stamp.under(file.access) == stamp:
        return file.access, stamp.under(file.access)._replace(link=file.tree.link)
    # Hide the old text: it may hold a secret that was removed before the permissions were widened.
    return HIDDEN, stamp.under(HIDDEN)._replace(outcome=Outcome(has_no_text=True))


def _moves(
    files: Mapping[str, File], stored: Mapping[str, Stamp], gone: list[str], options: FileOptions
) -> dict[str, str]:
    """Return the former id of each new file that looks like one that is gone."""
    left = {
        (stored[each].file_key, extension_of(unquote(each))): each
        for each in gone
        if stored[each].outcome.holds_under(options) and not stored[each].outcome.failure
    }
    moves = {}
    for document_id, file in files.items() if left else ():
        key = Stamp.of(file, Outcome()).file_key, file.extension
        if document_id not in stored and (former := left.pop(key, None)):
            moves[document_id] = former
    return moves


def _is_under(document_id: str, roots: set[str]) -> bool:
    while roots and document_id:
        if document_id in roots:
            return True
        document_id = document_id.rpartition("/")[0]
    return False
