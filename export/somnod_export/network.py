"""TinySleepNet: four convolutions, one forward LSTM, and a five-way output on each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from somnod.stages import EPOCH_SAMPLES, RATE_HZ, SCORED_STAGES
from somnod.staging.levels import LEVEL_COUNT
from somnod.staging.reference import ABSOLUTE_SIZE, OF_FOLDED_BANDS, context_size

STAGE_COUNT = len(SCORED_STAGES)


@dataclass(frozen=True)
class Shape:
    """A network's size. `step` 5 takes every fifth sample, as the 20 Hz training nights do."""

    step: int = 5
    filters: int = 32
    channels: int = 48
    level_features: int = 48
    lstm_units: int = 64
    dropout: float = 0.2
    paper_layers: bool = False


class Outputs(NamedTuple):
    """Each is `[batch, epochs, ...]`, but for the state `[1, batch, units]`."""

    embedding: Tensor
    cnn_scores: Tensor
    lstm_output: Tensor
    h: Tensor
    c: Tensor


def _block(inputs: int, outputs: int, width: int, stride: int = 1) -> nn.Sequential:
    # Conv2d with a 1 x k kernel in channels-last layout is several times faster than Conv1d.
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, (1, width), (1, stride), (0, (width - 1) // 2), bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(),
    )


class EnergyCnn(nn.Module):
    """The first convolution's filters are pooled in pairs to log energy, which has no polarity."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        rate_hz = RATE_HZ // shape.step
        self.stride = rate_hz // 4
        self.filters = nn.Parameter(_wavelets(shape.filters, rate_hz))
        self.norm = nn.BatchNorm2d(shape.filters)
        self.layers = nn.Sequential(
            _block(shape.filters, shape.channels, 6, stride=2),
            _block(shape.channels, shape.channels, 4, stride=2),
            _block(shape.channels, shape.channels, 5),
        )
        self.embedding_size = 2 * shape.channels

    def forward(self, epochs: Tensor) -> Tensor:
        width = self.filters.shape[1]
        padded = functional.pad(
            epochs, ((width - self.stride) // 2, (width - self.stride + 1) // 2)
        )
        if self.training:  # The same convolution, as the matrix product that trains fastest.
            pairs = padded.unfold(1, width, self.stride) @ self.filters.T
            pairs = pairs.transpose(1, 2).unsqueeze(2)
        else:
            kernel = self.filters[:, None, None]
            pairs = functional.conv2d(padded[:, None, None], kernel, stride=(1, self.stride))
        even, odd = pairs.chunk(2, dim=1)
        maps = self.layers(self.norm(torch.log(even * even + odd * odd + 0.03)))
        return torch.cat([maps.mean(dim=(2, 3)), maps.amax(dim=(2, 3))], dim=1)


class PaperCnn(nn.Module):
    """The layers of Supratak and Guo (2020): rectified, max-pooled and flattened."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        rate_hz = RATE_HZ // shape.step
        self.layers = nn.Sequential(
            _block(1, shape.filters, rate_hz // 2, stride=max(1, rate_hz // 16)),
            nn.MaxPool2d((1, 8), ceil_mode=True),
            nn.Dropout(shape.dropout),
            *(
                nn.Sequential(nn.ZeroPad2d((0, 1, 0, 0)), _block(inputs, shape.channels, 8))
                for inputs in (shape.filters, shape.channels, shape.channels)
            ),
            nn.MaxPool2d((1, 4), ceil_mode=True),
            nn.Flatten(),
        )
        with torch.no_grad():
            self.embedding_size = self.eval()(torch.zeros(1, EPOCH_SAMPLES // shape.step)).shape[1]
        self.train()

    def forward(self, epochs: Tensor) -> Tensor:
        return self.layers(epochs[:, None, None])


def _wavelets(count: int, rate_hz: int) -> Tensor:
    """Starting filters `[2 * count, 2 s]`: cosine and sine wavelets, long and short in turn."""
    time_s = (torch.arange(2 * rate_hz) - rate_hz + 0.5) / rate_hz
    top_hz = min(0.48 * rate_hz, 32)
    frequency_hz = torch.linspace(0.4**0.6, top_hz**0.6, count)[:, None] ** (1 / 0.6)
    cycles = torch.where(torch.arange(count)[:, None] % 2 == 0, 1.6, 0.5)
    envelope = torch.exp(-0.5 * (time_s / (cycles / frequency_hz).clamp(max=0.5)) ** 2)
    phase = 2 * math.pi * frequency_hz * time_s
    filters = torch.cat([envelope * torch.cos(phase), envelope * torch.sin(phase)])
    return filters / filters.norm(dim=1, keepdim=True) * math.sqrt(20 / rate_hz)


class TinySleepNet(nn.Module):
    """Takes epochs `[batch, epochs, 3000 / step]` in µV and their context; see `Outputs`.

    The embedding joins the CNN's view of an epoch's waves, at unit size, with features of its band
    levels in microvolts. A network that had no true bands to learn from is blind to them.
    """

    def __init__(self, shape: Shape, has_true_bands: bool = True) -> None:
        super().__init__()
        self.shape = shape
        self.has_true_bands = has_true_bands
        self.cnn = PaperCnn(shape) if shape.paper_layers else EnergyCnn(shape)
        self.spectrum = nn.Sequential(
            nn.Linear(ABSOLUTE_SIZE, shape.level_features, bias=False),
            nn.BatchNorm1d(shape.level_features),
            nn.ReLU(),
        )
        size = self.cnn.embedding_size + shape.level_features
        self.dropout = nn.Dropout(shape.dropout)
        self.cnn_output = nn.Linear(size, STAGE_COUNT)
        self.lstm = nn.LSTM(size + context_size(LEVEL_COUNT), shape.lstm_units, batch_first=True)
        self.head = nn.Linear(shape.lstm_units + size, STAGE_COUNT)
        # The factor brings the context to the size of the embedding's features.
        seen = torch.from_numpy(OF_FOLDED_BANDS).clamp(min=float(has_true_bands))
        self.context_scale = nn.Buffer(3 * seen)

    def forward(
        self, epochs_uv: Tensor, context: Tensor, state: tuple[Tensor, Tensor] | None = None
    ) -> Outputs:
        flat = epochs_uv.flatten(0, 1)
        waves = self.cnn(flat / (flat.abs().mean(dim=1, keepdim=True) + 1e-6)).float()
        with torch.autocast("cpu", enabled=False):
            context = context * self.context_scale
            spectrum = self.spectrum(context.flatten(0, 1)[:, -ABSOLUTE_SIZE:])
            embedding = torch.cat([waves, spectrum], dim=1)
            embedding = embedding.reshape(context.shape[0], -1, embedding.shape[1])
            dropped = self.dropout(embedding)
            lstm_output, (h, c) = self.lstm(torch.cat([dropped, context], dim=2), state)
            return Outputs(embedding, self.cnn_output(dropped), lstm_output, h, c)

    def scores(self, outputs: Outputs) -> Tensor:
        """The head's five scores. On the device this layer is applied outside the graph."""
        return self.head(self.dropout(torch.cat([outputs.lstm_output, outputs.embedding], dim=2)))
