"""TDSAN's parts: one extractor, attention for each domain, two classifiers and a discriminator."""

import torch
from torch import Tensor, nn

from somnod.stages import SCORED_STAGES
from somnod.staging.levels import BAND_COUNT, FOLD_STEP

_CHANNELS = 128
_HIDDEN = (128, 64)


def scaled(epochs_uv: Tensor, context: Tensor) -> Tensor:
    """Epochs `[n, samples]` in units of the wearer's running scale, which no gain changes."""
    loudness = context[:, :BAND_COUNT].mean(dim=1, keepdim=True).exp()
    return epochs_uv * loudness / (epochs_uv.abs().mean(dim=1, keepdim=True) + 1e-6)


def _block(inputs: int, outputs: int, width: int, pool: int, stride: int = 1) -> nn.Sequential:
    # Pooling before the normalisation, rather than after, saves a third of the training time.
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, (1, width), (1, stride), (0, width // 2), bias=False),
        nn.MaxPool2d((1, pool)),
        nn.BatchNorm2d(outputs),
        nn.LeakyReLU(),
    )


def _three_layers(outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(_CHANNELS, _HIDDEN[0]),
        nn.LeakyReLU(),
        nn.Linear(*_HIDDEN),
        nn.LeakyReLU(),
        nn.Linear(_HIDDEN[1], outputs),
    )


class Attention(nn.Module):
    """Adds to each moment a weighted sum of all moments, then averages over the epoch."""

    def __init__(self) -> None:
        super().__init__()
        self.query = nn.Linear(_CHANNELS, _CHANNELS // 8)
        self.key = nn.Linear(_CHANNELS, _CHANNELS // 8)
        self.strength = nn.Parameter(torch.full((_CHANNELS,), 0.5))

    def forward(self, moments: Tensor) -> Tensor:
        affinity = self.query(moments) @ self.key(moments).transpose(1, 2)
        attended = torch.softmax(affinity / self.key.out_features**0.5, dim=2) @ moments
        return (moments + self.strength * attended).mean(dim=1)


class TransferNetwork(nn.Module):
    """Takes `scaled` epochs `[n, 3000 / step]`. It has no memory from one epoch to the next."""

    def __init__(self, step: int) -> None:
        super().__init__()
        self.step = step
        self.extractor = nn.Sequential(
            _block(1, 32, 25, pool=2, stride=3 if step == FOLD_STEP else 6),
            _block(32, 64, 8, pool=3),
            _block(64, _CHANNELS, 8, pool=3),
        )
        self.source_attention = Attention()
        self.target_attention = Attention()
        self.classifiers = nn.ModuleList(_three_layers(len(SCORED_STAGES)) for _ in range(2))
        self.discriminator = _three_layers(2)

    def features(self, epochs: Tensor, attention: Attention) -> Tensor:
        moments = self.extractor(epochs[:, None, None])[:, :, 0].transpose(1, 2)
        with torch.autocast("cpu", enabled=False):
            return attention(moments.float())

    def generator_parameters(self) -> list[nn.Parameter]:
        parts = (self.extractor, self.source_attention, self.target_attention)
        return [parameter for part in parts for parameter in part.parameters()]

    def embed(self, epochs: Tensor) -> Tensor:
        """Both classifiers' last hidden layers for epochs of the target, side by side."""
        features = self.features(epochs, self.target_attention)
        return torch.cat([each[:-1](features) for each in self._classifiers()], dim=1)

    def head(self) -> tuple[Tensor, Tensor]:
        """Weights and bias that turn `embed` into the mean of the two classifiers' scores."""
        one, other = (each[-1].state_dict() for each in self._classifiers())
        weights = torch.cat([one["weight"], other["weight"]], dim=1)
        return weights / 2, (one["bias"] + other["bias"]) / 2

    def _classifiers(self) -> list[nn.Sequential]:
        return [each for each in self.classifiers if isinstance(each, nn.Sequential)]
