"""Writing a network as the ONNX file that the daemon loads."""

import io
import json
import warnings
from pathlib import Path
from typing import Any

import onnx
import torch
from torch import Tensor, nn

from somnod.host.private_files import replacing
from somnod.signal.conditioning import DELAY_S, HIGH_PASS_HZ, LOW_PASS_HZ
from somnod.stages import EPOCH_SAMPLES, RATE_HZ, SCORED_STAGES
from somnod.staging.levels import BANDS, LEVEL_COUNT
from somnod.staging.model import (
    INPUT_NAMES,
    LEVELS_OF_FORMAT,
    METADATA_KEY,
    MODEL_FORMAT,
    OUTPUT_NAMES,
    probe_input,
)
from somnod_export.network import TinySleepNet


class _Graph(nn.Module):
    """One night's epochs at 100 Hz, with the state going in and coming out."""

    def __init__(self, network: TinySleepNet) -> None:
        super().__init__()
        self.network = network

    def forward(
        self, epochs_uv: Tensor, context: Tensor, h: Tensor, c: Tensor
    ) -> tuple[Tensor, ...]:
        # No anti-alias filter: the 20 Hz training nights had none.
        outputs = self.network(
            epochs_uv[None, :, :: self.network.shape.step], context[None], (h, c)
        )
        return outputs.embedding[0], outputs.cnn_scores[0], outputs.lstm_output[0], *outputs[3:]


def export_onnx(network: TinySleepNet, path: Path, info: dict[str, Any]) -> None:
    """`info` joins the metadata: say there what it was trained on and how it scored."""
    network.eval()
    epochs_uv, context = map(torch.from_numpy, probe_input(LEVEL_COUNT))
    with torch.no_grad():
        probe = network.scores(network(epochs_uv[None, :, :: network.shape.step], context[None]))
    metadata = {
        "format": MODEL_FORMAT,
        "preprocessing": {
            "rate_hz": RATE_HZ,
            "epoch_samples": EPOCH_SAMPLES,
            "band_hz": [HIGH_PASS_HZ, LOW_PASS_HZ],
            "delay_s": DELAY_S,
            "sample_step": network.shape.step,
            "context_bands_hz": [band[:2] for band in BANDS],
            "sees_true_bands": network.has_true_bands,
        },
        "lstm_units": network.shape.lstm_units,
        "parameters": sum(parameter.numel() for parameter in network.parameters()),
        "head": {"weights": network.head.weight.tolist(), "bias": network.head.bias.tolist()},
        "probe_scores": probe[0].tolist(),
        **info,
    }
    write_graph(_Graph(network), path, metadata)


def write_graph(graph: nn.Module, path: Path, metadata: dict[str, Any]) -> None:
    """Trace a module that has the daemon's inputs and outputs, and write it whole or not at all."""
    graph.eval()
    epochs_uv, context = map(torch.from_numpy, probe_input(LEVELS_OF_FORMAT[metadata["format"]]))
    state = torch.zeros(1, 1, metadata["lstm_units"])
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but it alone keeps the LSTM as one fast operator.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            graph,
            (epochs_uv, context, state, state.clone()),
            buffer,  # type: ignore[arg-type]
            input_names=INPUT_NAMES,
            output_names=OUTPUT_NAMES,
            dynamic_axes={name: {0: "epochs"} for name in (*INPUT_NAMES[:2], *OUTPUT_NAMES[:3])},
            opset_version=17,
            dynamo=False,
        )
    metadata = {"stages": list(SCORED_STAGES), **metadata}
    model = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(model, {METADATA_KEY: json.dumps(metadata)})
    onnx.checker.check_model(model)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, mode=0o666) as file:
        file.write(model.SerializeToString())
