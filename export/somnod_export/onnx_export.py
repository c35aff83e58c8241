"""Writing a network as the ONNX file that the daemon loads."""

import base64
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
    TWO_WAY_KEY,
    digest,
    probe_input,
)
from somnod_export.network import TinySleepNet
from somnod_export.two_way import TwoWayNet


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
    axes = {name: {0: "epochs"} for name in (*INPUT_NAMES[:2], *OUTPUT_NAMES[:3])}
    inputs = dict(zip(INPUT_NAMES, (epochs_uv, context, state, state.clone()), strict=True))
    model = onnx.load_from_string(_traced(graph, inputs, OUTPUT_NAMES, axes))
    _write(model, path, {METADATA_KEY: json.dumps({"stages": list(SCORED_STAGES), **metadata})})


def add_two_way(path: Path, network: TwoWayNet, info: dict[str, Any]) -> None:
    """Put the network into the file of the model that it was trained for."""
    inputs = {"inputs": torch.zeros(1, 2, network.squeeze.in_features)}
    axes = {name: {1: "epochs"} for name in ("inputs", "scores")}
    text = base64.b64encode(_traced(network, inputs, ("scores",), axes)).decode()
    model = onnx.load_from_string(path.read_bytes())
    metadata = json.loads({each.key: each.value for each in model.metadata_props}[METADATA_KEY])
    parameters = sum(each.numel() for each in network.parameters())
    metadata["two_way"] = {"sha256": digest(text), "parameters": parameters, **info}
    _write(model, path, {METADATA_KEY: json.dumps(metadata), TWO_WAY_KEY: text})


def _traced(
    graph: nn.Module,
    inputs: dict[str, Tensor],
    output_names: tuple[str, ...],
    axes: dict[str, dict[int, str]],
) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but it alone keeps the LSTM as one fast operator.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            graph,
            tuple(inputs.values()),
            buffer,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=list(output_names),
            dynamic_axes=axes,
            opset_version=17,
            dynamo=False,
        )
    return buffer.getvalue()


def _write(model: onnx.ModelProto, path: Path, properties: dict[str, str]) -> None:
    onnx.helper.set_model_props(model, properties)
    onnx.checker.check_model(model)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, mode=0o666) as file:
        file.write(model.SerializeToString())
