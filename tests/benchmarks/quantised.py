"""What int8 convolutions would gain in speed and cost in accuracy.

python -m tests.benchmarks.quantised DATA FOLD_MODEL...
"""

import copy
import logging
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from onnxruntime import InferenceSession, SessionOptions, quantization

from somnod.staging.catalog import load_model
from somnod.staging.levels import LEVEL_COUNT, all_levels
from somnod.staging.model import INPUT_NAMES
from somnod.staging.reference import Reference
from somnod_export.data.loading import load_tracks
from somnod_export.evaluation.staging import stage
from tests.benchmarks.measure import median_s, show


class _Examples(quantization.CalibrationDataReader):
    def __init__(self, model, tracks):
        self._batches = (inputs_of(model, track) for track in tracks)

    def get_next(self):
        batch = next(self._batches, None)
        return batch and dict(zip(INPUT_NAMES, (*batch[:2], *batch[2]), strict=True))


def inputs_of(model, track):
    epochs_uv = track.epochs_uv[track.good][::20][:32]
    return (
        epochs_uv,
        Reference.start(None, LEVEL_COUNT).advance(all_levels(epochs_uv))[0],
        model.initial_state(),
    )


def quantised(model, path, training):
    options, twin = SessionOptions(), copy.copy(model)
    options.intra_op_num_threads = 1
    with tempfile.TemporaryDirectory() as folder:
        quantization.quantize_static(
            path,
            Path(folder) / "int8.onnx",
            _Examples(model, training),
            op_types_to_quantize=["Conv", "Relu"],
            activation_type=quantization.QuantType.QUInt8,
            per_channel=True,
            calibrate_method=quantization.CalibrationMethod.Percentile,
        )
        twin._session = InferenceSession(
            Path(folder) / "int8.onnx", options, providers=["CPUExecutionProvider"]
        )
    return twin


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    tracks, rows = load_tracks([Path(sys.argv[1])]), []
    for path in sys.argv[2:]:
        model = load_model(path)
        seen = model.info["training_data"]["subjects"]
        both = model, quantised(model, path, [each for each in tracks if each.subject in seen])
        for track in (each for each in tracks if each.subject not in seen):
            rows.append(
                [track.labels, *(stage(each, track.epochs_uv, track.good).labels for each in both)]
            )
    expert, *stages = np.concatenate(rows, axis=1)
    inputs = inputs_of(model, tracks[0])
    for name, each, labels in zip(("float32", "int8"), both, stages, strict=True):
        epoch_us = 1e6 * median_s(lambda each=each: each.run(*inputs), 300) / len(inputs[0])
        right, changed = np.mean(labels == expert), np.mean(labels != stages[0])
        show(name, f"{epoch_us:.0f} µs an epoch; {right:.2%} right, {changed:.1%} changed")


if __name__ == "__main__":
    main()
