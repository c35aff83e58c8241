"""Writing the target's half of a transferred network in the daemon's ONNX format."""

from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from somnod.staging.model import probe_input
from somnod_export.onnx_export import write_graph
from somnod_export.papers.transfer.network import TransferNetwork, scaled


class _Graph(nn.Module):
    """There is no LSTM: its output has no columns, and its state passes through."""

    def __init__(self, network: TransferNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(
        self, epochs_uv: Tensor, context: Tensor, h: Tensor, c: Tensor
    ) -> tuple[Tensor, ...]:
        embedding = self.network.embed(scaled(epochs_uv[:, :: self.network.step], context))
        weights, bias = self.network.head()
        return embedding, embedding @ weights.T + bias, embedding[:, :0], h + 0, c + 0


def export_transferred(network: TransferNetwork, path: Path, info: dict[str, Any]) -> None:
    graph = _Graph(network).eval()
    inputs = (*map(torch.from_numpy, probe_input()), torch.zeros(1, 1, 1), torch.zeros(1, 1, 1))
    with torch.no_grad():
        weights, bias = network.head()
        probe_scores = graph(*inputs)[1]
    metadata = {
        "format": 1,
        "architecture": "transfer",
        "preprocessing": {"sample_step": network.step},
        "lstm_units": 1,
        "head": {"weights": weights.tolist(), "bias": bias.tolist()},
        "probe_scores": probe_scores.tolist(),
        **info,
    }
    write_graph(graph, path, metadata)
