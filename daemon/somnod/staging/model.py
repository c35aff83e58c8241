"""What the stager needs of a model, and the ONNX TinySleepNet that provides it."""

import base64
import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.stages import EPOCH_SAMPLES, SCORED_STAGES
from somnod.staging.head import Head
from somnod.staging.levels import BAND_COUNT, LEVEL_COUNT
from somnod.staging.reference import context_size

METADATA_KEY = "somnod"
# A second graph, in Base64, so that a model stays one file.
TWO_WAY_KEY = "somnod.two_way"
# The formats differ in how many band levels the context tells of.
LEVELS_OF_FORMAT = {1: BAND_COUNT, 2: LEVEL_COUNT}
MODEL_FORMAT = max(LEVELS_OF_FORMAT)
INPUT_NAMES = ("epochs_uv", "context", "h", "c")
OUTPUT_NAMES = ("embedding", "cnn_scores", "lstm_output", "new_h", "new_c")


@dataclass(frozen=True)
class Features:
    """What a model makes of consecutive epochs; each array is `[n, size]`."""

    embedding: Floats
    cnn_scores: Floats
    lstm_output: Floats

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> "Features":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.embedding for part in parts]),
            np.concatenate([part.cnn_scores for part in parts]),
            np.concatenate([part.lstm_output for part in parts]),
        )

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        return self.embedding, self.cnn_scores, self.lstm_output

    @property
    def head_input(self) -> Floats:
        return np.hstack([self.lstm_output, self.embedding])


class Model(Protocol):
    """`identity` changes whenever the weights do; `info` is the model's own metadata."""

    name: str
    identity: str
    info: dict[str, Any]
    base_head: Head
    level_count: int

    @property
    def two_way(self) -> Callable[[Floats], Floats] | None:
        """From a whole night's `two_way_inputs` to its scores, if the model has such a network."""
        ...

    def initial_state(self) -> Floats: ...

    def run(self, epochs_uv: Floats, context: Floats, state: Floats) -> tuple[Features, Floats]:
        """Features of consecutive good epochs `[n, 3000]`, and the state after them."""
        ...


class OnnxModel:
    """A graph with explicit LSTM state, run on one thread."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        self.name = path.stem
        self.identity = hashlib.sha256(content).hexdigest()[:12]
        try:
            self._session = _session_of(content)
            metadata = self._session.get_modelmeta().custom_metadata_map
            self.info: dict[str, Any] = json.loads(metadata[METADATA_KEY])
            self._check_format()
            self.level_count = LEVELS_OF_FORMAT[self.info["format"]]
            head = self.info["head"]
            self.base_head = Head(*(np.array(head[key], "f4") for key in ("weights", "bias")))
            self._two_way_text: str = metadata.get(TWO_WAY_KEY, "")
            self._self_test()
        except SomnodError:
            raise
        except Exception as error:  # onnxruntime's errors share no narrower base class.
            raise SomnodError(f"{path} is damaged or is not a somnod model") from error

    @cached_property
    def two_way(self) -> Callable[[Floats], Floats] | None:
        if not self._two_way_text:
            return None
        session = _session_of(base64.b64decode(self._two_way_text))
        return lambda inputs: session.run(None, {"inputs": inputs[None]})[0][0]

    def initial_state(self) -> Floats:
        return np.zeros((2, 1, 1, self.info["lstm_units"]), np.float32)

    def run(self, epochs_uv: Floats, context: Floats, state: Floats) -> tuple[Features, Floats]:
        inputs = dict(zip(INPUT_NAMES, (epochs_uv, context, *state), strict=True))
        embedding, cnn_scores, lstm_output, h, c = self._session.run(OUTPUT_NAMES, inputs)
        return Features(embedding, cnn_scores, lstm_output), np.array([h, c])

    def _check_format(self) -> None:
        if self.info["format"] > MODEL_FORMAT:
            raise SomnodError(f"model {self.name} needs a newer somnod")
        if self.info["stages"] != list(SCORED_STAGES):
            raise ValueError("unknown stage order")

    def _self_test(self) -> None:
        """Damage to the weights loads without complaint, so check a known answer."""
        features, _ = self.run(*probe_input(self.level_count), self.initial_state())
        scores = self.base_head.scores(features.head_input)
        if not np.allclose(scores, self.info["probe_scores"], atol=0.02):
            raise ValueError("the model does not reproduce its recorded output")
        if "two_way" in self.info and self.info["two_way"]["sha256"] != digest(self._two_way_text):
            raise ValueError("the two-way network is damaged")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _session_of(content: bytes) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])


def probe_input(level_count: int = BAND_COUNT) -> tuple[Floats, Floats]:
    """A fixed chirp and context, whose scores every model file records."""
    phase = np.linspace(0, 30, 2 * EPOCH_SAMPLES).reshape(2, -1) ** 2
    context = np.full((2, context_size(level_count)), 0.5, np.float32)
    return (20 * np.sin(phase)).astype(np.float32), context
