"""File containers: places to upload a batch or a large file before it is pushed."""

import tempfile
import uuid
from typing import IO

from sqlalchemy import Connection, delete, insert, select, update

from portal.common.clock import Clock
from portal.errors import InvalidInput, NotFound, TooLarge
from portal.store.blobs import CHUNK_BYTES, delete_blobs, read_blob, write_blob
from portal.store.database import Database
from portal.store.tables import file_containers as containers

MAX_BATCH_BYTES = 256 * 1024 * 1024
LIFETIME_MILLIS = 3_600_000


class BatchTooLarge(TooLarge):
    def __init__(self) -> None:
        super().__init__("The upload passes the limit of 256 MB a batch. Send several smaller ones.")


class FileContainers:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    def create(self, org: str) -> tuple[str, int]:
        """Create a container, and return its id and expiry time."""
        file_id, now = str(uuid.uuid4()), self._clock.millis()
        with self._database.write(affects_lookups=False) as connection:
            connection.execute(
                insert(containers).values(
                    id=file_id, org=org, is_uploaded=False, expires_at=now + LIFETIME_MILLIS
                )
            )
        return file_id, now + LIFETIME_MILLIS

    def drop_expired(self) -> None:
        expired = select(containers.c.id).where(containers.c.expires_at <= self._clock.millis())
        with self._database.read() as connection:
            file_ids = connection.scalars(expired).all()
        for file_id in file_ids:
            with self._database.write(affects_lookups=False) as connection:
                connection.execute(delete(containers).where(containers.c.id == file_id))
                delete_blobs(connection, [_blob(file_id)])

    def upload(self, org: str, file_id: str, stream: IO[bytes]) -> None:
        # Spool the upload first, so that a slow sender does not hold the database's write lock.
        with tempfile.TemporaryFile() as spool:
            while chunk := stream.read(CHUNK_BYTES):
                spool.write(chunk)
                if spool.tell() > MAX_BATCH_BYTES:
                    raise BatchTooLarge
            spool.seek(0)
            with self._database.write(affects_lookups=False) as connection:
                self._is_uploaded(connection, org, file_id)
                write_blob(connection, _blob(file_id), spool)
                connection.execute(
                    update(containers).where(containers.c.id == file_id).values(is_uploaded=True)
                )

    def read(self, org: str, file_id: str) -> bytearray:
        content = bytearray()
        with self._database.read() as connection:
            if not self._is_uploaded(connection, org, file_id):
                raise InvalidInput(
                    "Nothing was uploaded to this file container. PUT the content to its uploadUri first."
                )
            for chunk in read_blob(connection, _blob(file_id)):
                content += chunk
        return content

    def _is_uploaded(self, connection: Connection, org: str, file_id: str) -> bool:
        query = select(containers.c.is_uploaded).where(
            containers.c.org == org,
            containers.c.id == file_id,
            containers.c.expires_at > self._clock.millis(),
        )
        found: bool | None = connection.scalar(query) if file_id.isprintable() else None
        if found is None:
            raise NotFound(
                "There is no such file container, or it is over an hour old. Create one with POST /files."
            )
        return found


def _blob(file_id: str) -> str:
    return f"container/{file_id}"
