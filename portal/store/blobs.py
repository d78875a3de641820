"""Large files, kept in the database in chunks so that backups and other servers have them too."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import IO

from sqlalchemy import Connection, delete, insert, select

from portal.store.database import in_chunks
from portal.store.tables import blob_chunks

CHUNK_BYTES = 1 << 20


def write_blob(connection: Connection, name: str, file: IO[bytes]) -> None:
    delete_blobs(connection, [name])
    for number, data in enumerate(iter(lambda: file.read(CHUNK_BYTES), b"")):
        connection.execute(insert(blob_chunks), {"blob": name, "number": number, "data": data})


def read_blob(connection: Connection, name: str) -> Iterator[bytes]:
    for number in count():
        chunk = select(blob_chunks.c.data).where(blob_chunks.c.blob == name, blob_chunks.c.number == number)
        if (data := connection.scalar(chunk)) is None:
            return
        yield data


def delete_blobs(connection: Connection, names: Sequence[str]) -> None:
    for chunk in in_chunks(names):
        connection.execute(delete(blob_chunks).where(blob_chunks.c.blob.in_(chunk)))
