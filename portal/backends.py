"""Opens the database and the engine that the settings name."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from portal.engines.protocol import Engine
from portal.engines.whoosh.engine import WhooshEngine
from portal.errors import Unavailable
from portal.settings import Settings
from portal.store.database import Database
from portal.store.sqlite import Sqlite


def open_database(settings: Settings) -> Database:
    if sys.platform == "win32":
        raise Unavailable(
            "Portal needs Linux or macOS: its file readers and workers rest on Unix signals. "
            "On Windows, run it in WSL (`wsl --install`)."
        )
    if not settings.database_url:
        with _data_folder(settings) as folder:
            return Database(Sqlite(folder / "portal.db"))
    with _cluster_extra("PORTAL_DATABASE_URL"):
        from portal.store.postgres import Postgres
    return Database(Postgres(settings.database_url))


def open_engine(settings: Settings) -> Engine:
    if not settings.opensearch_url:
        with _data_folder(settings) as folder:
            return WhooshEngine(folder / "index")
    with _cluster_extra("PORTAL_OPENSEARCH_URL"):
        from portal.engines.opensearch.engine import OpenSearchEngine
    return OpenSearchEngine(settings)


@contextmanager
def _data_folder(settings: Settings) -> Iterator[Path]:
    try:
        settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
        settings.data.chmod(0o700)
        yield settings.data
    except OSError as error:
        raise Unavailable(
            f"The data folder {settings.data} cannot be used: {error.strerror}. "
            "Set PORTAL_DATA to a folder that you own."
        ) from error


@contextmanager
def _cluster_extra(variable: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise Unavailable(
            f'{variable} needs the cluster extra. In the checkout, run: pip install ".[cluster]"'
        ) from error
