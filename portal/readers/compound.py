"""A compound file: the container of Office files from before 2007, and of Outlook's messages."""

import io

import olefile


class Compound(olefile.OleFileIO):  # type: ignore[misc]
    """An in-memory compound file, which needs no closing. Get it from `Job.compound`, which opens it only once."""

    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        self.data = data

    def stream(self, path: str | list[str]) -> bytes:
        """Return a stream's bytes, or b"" if there is no such stream."""
        return bytes(self.openstream(path).read()) if self.exists(path) else b""
