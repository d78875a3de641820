"""Makes sure that what was written has reached the disk."""

import os
from pathlib import Path


def sync(path: Path) -> None:
    """For a file, its content. For a folder, the names in it, which a rename changes."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
