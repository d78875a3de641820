"""Adds files from the browser."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import PureWindowsPath
from urllib.parse import quote

import msgspec
from flask import Blueprint, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.datastructures import FileStorage

from portal.access.names import written_set
from portal.access.permissions import Permissions
from portal.common.validation import checked_slug
from portal.content.document import MAX_DOCUMENT_BYTES, Incoming, tidy_title
from portal.content.problems import Problem
from portal.engines.protocol import NO_TEXT_REASON
from portal.errors import InvalidInput, TooLarge
from portal.ingest.files import FileOptions
from portal.ingest.permissions.inner_permissions import HasOwnPermissions
from portal.ingest.push.file_containers import MAX_BATCH_BYTES, BatchTooLarge
from portal.ingest.records import read_record
from portal.ingest.storing import in_batches
from portal.readers.file_types import extension_of
from portal.readers.refusals import PrivateKey
from portal.web.admin.forms import done, errors_shown_on, typed, typed_groups, typed_lines, typed_people
from portal.web.admin.guard import own_org, record
from portal.web.context import current_portal, current_session

blueprint = Blueprint("uploads", __name__, url_prefix="/upload")

_MAX_NOTES = 5
_LONGEST_NOTE = 250
_BY_FLAG = "name another with --encoding"


@blueprint.url_value_preprocessor
def _raise_limit_for_administrators(*_: object) -> None:
    """Raise an administrator's upload limit. Unlike `before_request`, this runs before CSRF checks read the form."""
    session = current_session()
    if session and session.account.is_admin:
        if (request.content_length or 0) > MAX_BATCH_BYTES:
            raise BatchTooLarge
        request.max_content_length = MAX_BATCH_BYTES


@blueprint.get("")
def index(error: str | None = None, problems: list[Problem] | None = None) -> str:
    sources = current_portal().sources.all(own_org())
    return render_template("admin/upload.html", sources=sources, error=error, problems=problems)


@blueprint.post("")
@errors_shown_on(index)
def upload() -> ResponseReturnValue:
    portal, source, permissions = current_portal(), checked_slug(typed("source"), "a source"), _permissions()
    files = [file for file in request.files.getlist("files") if file.filename]
    if not files:
        raise InvalidInput("No file was sent. Choose one or more.")
    problems: list[Problem] = []
    notes: list[str] = []
    unapplied = portal.run_services.new_unapplied(own_org(), None, ())
    unapplied.note_written(permissions, f"The upload of {PureWindowsPath(files[0].filename or '').name}")
    options = FileOptions.for_requests(portal.settings, partial(portal.roster.known, own_org()))
    names: set[str] = set()

    def readable() -> Iterator[Incoming]:
        for file in files:
            name = PureWindowsPath(file.filename or "").name
            try:
                if name in names:
                    raise InvalidInput("Another of these files has the same name. Rename it.")
                names.add(name)
                yield (incoming := _read(name, file, permissions, options))
                unapplied.note_document(permissions, incoming.document.id)
                unapplied.note_columns(incoming.unused, name, incoming.document.id)
                reason = incoming.document.fields.get(NO_TEXT_REASON)
                said = (*incoming.notes, *([f"{reason} It is found by its name."] if reason else []))
                notes.extend(f"{name}: {note.replace(_BY_FLAG, 'save it as UTF-8')}" for note in said)
            except InvalidInput as error:
                if isinstance(error, HasOwnPermissions | PrivateKey):
                    portal.library.remove(own_org(), source, [_id_of(name)])
                problems.append(Problem(name, str(error)))

    for batch in in_batches(readable()):
        portal.library.put(own_org(), source, batch)
    portal.failures.forget_places(own_org(), source, names)
    portal.failures.record(own_org(), source, problems)
    portal.permission_reports.replace(own_org(), source, map(_id_of, names), reports := unapplied.reports())
    notes[:0] = map(str, reports)
    summary = f"{len(files) - len(problems)} of {len(files)} to {source}"
    record("files uploaded", summary)
    # The notes are stored in the cookie, which has little room.
    for note in notes[:_MAX_NOTES]:
        flash(note[:_LONGEST_NOTE], "warning")
    if len(notes) > _MAX_NOTES:
        flash(f"There are {len(notes) - _MAX_NOTES:,} more such notes.", "warning")
    if problems:
        return index(f"Added {summary}. The files below were left out.", problems), 400
    return done(f"Added {summary}.", url_for("admin.sources.index"))


def _permissions() -> Permissions:
    users, groups, public = (
        typed_people("allow_users"),
        typed_groups("allow_groups"),
        "public" in request.form,
    )
    if public == bool(users or groups):
        raise InvalidInput("Say who may see the files: either tick “Everyone”, or name people or groups.")
    return written_set(
        public=public,
        allow_users=users,
        allow_groups=groups,
        deny_users=typed_people("deny_users"),
        # A line could be one group or several, so deny both the whole line and each name in it.
        deny_groups=[*typed_lines("deny_groups"), *typed_groups("deny_groups")],
    )


def _id_of(name: str) -> str:
    return f"upload:///{quote(name, safe='')}"


def _read(name: str, file: FileStorage, permissions: Permissions, options: FileOptions) -> Incoming:
    data = file.stream.read(MAX_DOCUMENT_BYTES + 1)
    if len(data) > MAX_DOCUMENT_BYTES:
        raise TooLarge("The file passes the limit of 100 MB. Split it.")
    described = {
        "documentId": _id_of(name),
        "filename": name,
        "fileExtension": extension_of(name),
        "compressedBinaryDataFileId": "upload",
        "compressionType": "UNCOMPRESSED",
    }
    incoming = read_record(described, permissions, lambda _: data, options=options)
    if incoming.document.title != tidy_title(incoming.document.id):
        return incoming
    return replace(incoming, document=msgspec.structs.replace(incoming.document, title=tidy_title(name)))
