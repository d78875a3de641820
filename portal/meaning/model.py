"""A sentence model in ONNX, which runs on this machine and turns a text into a vector of int8."""

import hashlib
import os
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from portal.errors import InvalidInput, Unavailable

WEIGHTS, TOKENIZER, OPTIONS = "model.onnx", "tokenizer.json", "portal-model.toml"

_MAX_TOKENS = 256
# Components are clipped at this many times their typical size.
_CLIPPED_AT = 6


class Options(msgspec.Struct, forbid_unknown_fields=True):
    floor: float = 0.32
    """The least cosine at which a passage counts as related."""
    pooling: Literal["mean", "first"] = "mean"
    query_prefix: str = ""
    passage_prefix: str = ""


def require_extra() -> None:
    if not all(map(find_spec, ("onnxruntime", "tokenizers", "numkong"))):
        raise Unavailable(
            'Search by meaning needs the meaning extra. In the checkout, run: pip install ".[meaning]"'
        )


def model_id(folder: Path) -> str:
    """Return a digest of the model's files and options, which changes whenever its passage vectors may."""
    options, whole = _options(folder), hashlib.sha256()
    for name in (WEIGHTS, TOKENIZER):
        with (folder / name).open("rb") as file:
            whole.update(hashlib.file_digest(file, "sha256").digest())
    whole.update(f"{options.pooling} {options.passage_prefix}".encode())
    return whole.hexdigest()[:24]


class Model:
    """A loaded model. Threads may share it, and each call uses one core."""

    def __init__(self, folder: Path) -> None:
        require_extra()
        # Both libraries report to their makers unless this is set before they are imported.
        os.environ["ORT_DISABLE_TELEMETRY"] = os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
        import onnxruntime
        import tokenizers

        self.options = _options(folder)
        settings = onnxruntime.SessionOptions()
        settings.intra_op_num_threads = settings.inter_op_num_threads = 1
        settings.log_severity_level = 4
        try:
            tokenizer = tokenizers.Tokenizer.from_file(str(folder / TOKENIZER))
            tokenizer.padding, tokenizer.truncation = None, tokenizers.Truncation(_MAX_TOKENS)
            self._tokenizer = tokenizer.compile()
            self._session = onnxruntime.InferenceSession(folder / WEIGHTS, settings, ["CPUExecutionProvider"])
            self._inputs = [each.name for each in self._session.get_inputs()]
            self.dimensions = len(self._encode("a"))
        except Exception as error:  # Neither library has a class of its own for this.
            raise InvalidInput(
                f"The model cannot be run ({str(error)[:150]}). Use a sentence encoder in ONNX, with its {TOKENIZER}."
            ) from None
        self.scale = _scale(self.dimensions) ** 2
        """The divisor that turns the dot product of two vectors into their cosine."""

    def encode_query(self, text: str) -> NDArray[np.int8]:
        return self._encode(self.options.query_prefix + text)

    def encode_passage(self, text: str) -> NDArray[np.int8]:
        return self._encode(self.options.passage_prefix + text)

    def _encode(self, text: str) -> NDArray[np.int8]:
        """Encode a single text. In a batch, a quantised model's output would depend on the other texts."""
        ids = np.array([self._tokenizer.encode(text).ids], np.int64)
        given = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        output = np.atleast_2d(self._session.run(None, {name: given[name] for name in self._inputs})[0][0])
        vector = output.mean(axis=0) if self.options.pooling == "mean" else output[0]
        scaled = vector * (_scale(len(vector)) / (np.linalg.norm(vector) or 1))
        quantised: NDArray[np.int8] = np.rint(scaled).clip(-127, 127).astype(np.int8)
        return quantised


def _scale(dimensions: int) -> float:
    return float(127 * dimensions**0.5 / _CLIPPED_AT)


def _options(folder: Path) -> Options:
    try:
        return msgspec.convert(tomllib.loads((folder / OPTIONS).read_text()), Options)
    except FileNotFoundError:
        return Options()
    except (ValueError, msgspec.ValidationError) as error:
        raise InvalidInput(
            f"{OPTIONS} cannot be read: {error}. Its keys are {', '.join(Options.__struct_fields__)}."
        ) from None
