"""A compound file: the container of Office files from before 2007, and of Outlook's messages."""

import io

import olefile


class Compound(olefile.OleFileIO):  # type: ignore[misc]
    """Get it from `Job.compound`, which opens it once. It lies in memory, so it needs no closing."""

    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        self.data = data

    def stream(self, path: str | list[str]) -> bytes:
        """Empty if it has none of that name."""
        return bytes(self.openstream(path).read()) if self.exists(path) else b""
