"""Reads surveyed files into documents, several at a time."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime

from portal.content.document import MAX_DOCUMENT_BYTES, Document, Incoming, Original, tidy_title
from portal.content.folders.stamps import Stamp
from portal.content.folders.survey import File
from portal.content.metadata import read_fields
from portal.content.problems import Problem
from portal.errors import InvalidInput, TooLarge
from portal.readers.formats import extension_of
from portal.readers.isolation import PROCESSES, read_safely

_MAX_FILES_AHEAD = 200


def read_files(files: Iterable[File]) -> Iterator[Incoming | Problem]:
    """In order. Reading runs ahead, so that one slow file does not idle the other cores."""
    ahead: deque[tuple[int, Future[Incoming | Problem]]] = deque()
    threads = ThreadPoolExecutor(PROCESSES)
    try:
        for file in files:
            ahead.append((file.status.st_size, threads.submit(_read_or_explain, file)))
            while len(ahead) > _MAX_FILES_AHEAD or sum(size for size, _ in ahead) > MAX_DOCUMENT_BYTES:
                yield ahead.popleft()[1].result()
        while ahead:
            yield ahead.popleft()[1].result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _read_or_explain(file: File) -> Incoming | Problem:
    try:
        return _read(file)
    except InvalidInput as error:
        return Problem(str(file.path), str(error))
    except OSError as error:
        return Problem(str(file.path), f"{error.strerror}.")


def _read(file: File) -> Incoming:
    data = _bytes_of(file)
    extension, name = extension_of(file.path), _as_text(file.path.name)
    content = read_safely(extension, data)
    fields = read_fields(content.metadata)
    if not isinstance(fields.get("date"), datetime):
        fields |= {"date": datetime.fromtimestamp(int(file.status.st_mtime), UTC)}
    fields |= {"filetype": extension, "filename": name, "size": len(data)}
    if file.folder:
        fields |= {"folder": _as_text(file.folder)}
    document = Document(
        id=file.path.as_uri(),
        title=tidy_title(content.title, _as_text(file.path.stem)),
        text=content.text,
        permissions=file.permissions,
        fields=fields,
        html=content.html,
        original=Original.of(name, data),
    )
    return Incoming(document, data, str(Stamp.of(file)))


def _bytes_of(file: File) -> bytes:
    if file.status.st_size > MAX_DOCUMENT_BYTES:
        raise TooLarge("The file passes the limit of 100 MB. Split it.")
    with os.fdopen(os.open(file.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as stream:
        # Its permissions belong to the file that was surveyed, not to whatever the path leads to now.
        if os.path.samestat(os.fstat(stream.fileno()), file.status):
            data = stream.read(file.status.st_size + 1)
            if len(data) == file.status.st_size:
                return data
    raise InvalidInput("It changed during the run. Index it again.")


def _as_text(name: str) -> str:
    return os.fsencode(name).decode(errors="replace")
