"""The models in the data folder: getting one there, and loading it."""

import hashlib
import logging
import os
import shutil
import threading
import time
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from portal.common.disk import scratch_folder
from portal.errors import InvalidInput, PortalError, Unavailable
from portal.meaning.model import OPTIONS, TOKENIZER, WEIGHTS, Model, model_id, require_extra

log = logging.getLogger(__name__)

DEFAULT = "Xenova/all-MiniLM-L6-v2"
_COMMIT = "751bff37182d3f1213fa05d7196b954e230abad9"
# Each local file name maps to the file's path in the repository, its size and its SHA-256.
_FILES = {
    WEIGHTS: (
        "onnx/model_quantized.onnx",
        22_972_370,
        "afdb6f1a0e45b715d0bb9b11772f032c399babd23bfc31fed1c170afc848bdb1",
    ),
    TOKENIZER: (TOKENIZER, 711_661, "da0e79933b9ed51798a3ae27893d3c5fa4a201126cef75586296df9b4d2c62a0"),
}
_DEFAULT_ID = hashlib.sha256(
    b"".join(bytes.fromhex(each[2]) for each in _FILES.values()) + b"mean "
).hexdigest()[:24]
_USUAL_WEIGHTS = ("**/model_quantized.onnx", "**/model.onnx", "**/*.onnx")
_RETRY_SECONDS = 5

Progress = Callable[[int, int], None]
"""A callback that receives the amount done and the total."""


class Models:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: dict[str, Model] = {}
        self._failed: dict[str, tuple[float, str]] = {}
        self._loading = threading.Lock()

    def install(self, wanted: str, progress: Progress) -> tuple[str, str]:
        """Download the default model by name, or copy a model from a folder. Return its id and its name."""
        require_extra()
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(self._folder / "install.lock"), scratch_folder("tmp", self._folder) as scratch:
            self._failed.clear()
            if wanted in (DEFAULT, DEFAULT.partition("/")[2]) and not Path(wanted).is_dir():
                (folder := self._folder / _DEFAULT_ID).mkdir(exist_ok=True)
                for name, (path, size, digest) in _FILES.items():
                    _download(path, size, digest, folder / name, progress)
                return _DEFAULT_ID, DEFAULT
            return self._copy(source := Path(wanted).expanduser().resolve(), scratch), source.name

    def load(self, installed: str) -> Model:
        """Return the model, or raise `Unavailable` with a cause that names no path and so may be shown to anyone."""
        with self._loading:
            if installed not in self._loaded:
                retry_at, cause = self._failed.get(installed, (0, ""))
                if time.monotonic() < retry_at:
                    raise Unavailable(cause)
                try:
                    self._loaded[installed] = self._open(installed)
                except Unavailable as error:
                    self._failed[installed] = (time.monotonic() + _RETRY_SECONDS, str(error))
                    if str(error) != cause:
                        log.warning("Searches are by words alone. %s", error)
                    raise
            return self._loaded[installed]

    def _open(self, installed: str) -> Model:
        require_extra()
        try:
            if model_id(self._folder / installed) == installed:
                return Model(self._folder / installed)
        except (OSError, PortalError) as error:
            log.debug("The model did not load: %s", error)
        raise Unavailable("The model is missing or damaged. Run `portal meaning enable` on this server.")

    def _copy(self, source: Path, scratch: Path) -> str:
        weights = (path for pattern in _USUAL_WEIGHTS for path in sorted(source.glob(pattern)))
        if not (source / TOKENIZER).is_file() or (chosen := next(weights, None)) is None:
            raise InvalidInput(
                f"{source} is no folder with a {TOKENIZER} and an .onnx file, and only {DEFAULT} is known by name. "
                "Download the model's files, and give their folder to --model."
            )
        (copy := scratch / "model").mkdir()
        for name, path in ((WEIGHTS, chosen), (TOKENIZER, source / TOKENIZER), (OPTIONS, source / OPTIONS)):
            if path.exists():
                shutil.copyfile(path, copy / name)
        Model(copy)
        shutil.rmtree(self._folder / (installed := model_id(copy)), ignore_errors=True)
        copy.rename(self._folder / installed)
        return installed


def _download(path: str, size: int, digest: str, target: Path, progress: Progress) -> None:
    """Download one of the model's files, resuming where an earlier try stopped."""
    if target.exists() and _digest(target) == digest:
        return
    hub, partial = (
        os.environ.get("HF_ENDPOINT", "https://huggingface.co").rstrip("/"),
        target.with_suffix(".part"),
    )
    have = partial.stat().st_size if partial.exists() else 0
    # This is imported late, so that other commands start faster.
    import requests

    try:
        if have < size:
            resuming = {"Range": f"bytes={have}-"} if have else {}
            url = f"{hub}/{DEFAULT}/resolve/{_COMMIT}/{path}"
            with requests.get(url, headers=resuming, stream=True, timeout=120) as reply:
                reply.raise_for_status()
                with partial.open("ab" if reply.status_code == 206 else "wb") as file:
                    for chunk in reply.iter_content(1 << 18):
                        file.write(chunk)
                        progress(file.tell(), size)
                        if file.tell() > size:
                            break
    except requests.RequestException as error:
        cause = f"status {error.response.status_code}" if error.response is not None else type(error).__name__
        raise Unavailable(
            f"The model could not be downloaded ({cause}). Run this again to go on. Without internet, copy {path} "
            f"and the other files of {DEFAULT} to a folder, and give it to --model."
        ) from None
    if _digest(partial) != digest:
        partial.unlink()
        raise Unavailable(
            f"The download of {path} does not have the expected digest. Run this again, or use --model."
        )
    partial.replace(target)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
