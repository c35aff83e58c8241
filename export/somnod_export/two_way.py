"""The two-way network, which restages a whole night from a trained model's embeddings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from somnod.adaptation.hindsight import MIN_SLEEP_EPOCHS, two_way_inputs
from somnod.arrays import Floats, Ints
from somnod.host.progress import progress
from somnod.stages import EPOCH_SAMPLES, NO_LABEL, Stage, label_of
from somnod.staging.head import log_softmax
from somnod.staging.lead import Lead
from somnod.staging.levels import BAND_COUNT, band_levels
from somnod.staging.model import Model
from somnod_export.data.track import Track
from somnod_export.network import STAGE_COUNT
from somnod_export.optimiser import Optimiser
from somnod_export.sampling.amplifier import Amplifier
from somnod_export.sampling.sampler import Augmentation, Sampler

_MIN_WHOLE_SLEEP_EPOCHS = 360
_MIN_NIGHTS_FOR_SPREAD = 20
_LEVEL_NOISE = 0.003
# Gentler than the live network's, as the equaliser deals with strange headsets first.
_GENTLE = Augmentation(
    Amplifier(gain=0.15, calibrated_gain=0.15, tilt=0.08, ripple=0.07),
    chimera_share=0.3,
    unfolded_share=0.3,
)


@dataclass(frozen=True)
class TwoWayRecipe:
    """It learns from `nights` augmented whole nights, in `windows` runs at each step."""

    augmentation: Augmentation = _GENTLE
    nights: int = 400
    steps: int = 900
    windows: int = 24
    window_epochs: int = 64
    features: int = 64
    lstm_units: int = 48
    dropout: float = 0.2
    mixup: float = 0.2
    label_smoothing: float = 0.03
    # Without these it would learn that every night has its share of every stage.
    part_night_share: float = 0.1
    missing_stage_share: float = 0.05


class TwoWayNet(nn.Module):
    """From `two_way_inputs`, `[batch, epochs, columns]`, to five scores for each epoch."""

    def __init__(self, columns: int, recipe: TwoWayRecipe) -> None:
        super().__init__()
        self.squeeze = nn.Linear(columns, recipe.features)
        self.lstm = nn.LSTM(
            recipe.features, recipe.lstm_units, batch_first=True, bidirectional=True
        )
        self.dropout = nn.Dropout(recipe.dropout)
        self.output = nn.Linear(2 * recipe.lstm_units + recipe.features, STAGE_COUNT)

    def forward(self, inputs: Tensor) -> Tensor:
        features = self.dropout(functional.gelu(self.squeeze(inputs)))
        return self.output(torch.cat([self.dropout(self.lstm(features)[0]), features], dim=2))


def train_two_way(
    model: Model, tracks: Sequence[Track], recipe: TwoWayRecipe, seed: int
) -> TwoWayNet | None:
    """None if the tracks hold no whole night."""
    nights = list(_nights(model, tracks, recipe, seed))
    if not nights:
        return None
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    network = TwoWayNet(nights[0][0].shape[1], recipe)
    optimiser = Optimiser(network, ("squeeze", "lstm"), recipe.steps)
    for _ in progress(range(recipe.steps), "Training the two-way network"):
        inputs, targets = _batch(nights, recipe, rng)
        loss = -(targets * functional.log_softmax(network(inputs), dim=2)).sum(dim=2).mean()
        optimiser.descend(loss)
    return network.eval()


def sleep_levels_of(tracks: Sequence[Track]) -> dict[str, Any] | None:
    """How the nights' median band levels in sleep are spread, for the equaliser."""
    medians = [
        np.median(band_levels(track.epochs_uv[asleep]), axis=0)
        for track in tracks
        if len(asleep := np.flatnonzero(track.good & (track.labels > 0))) >= _MIN_WHOLE_SLEEP_EPOCHS
    ]
    if len(medians) < _MIN_NIGHTS_FOR_SPREAD:
        return None
    covariance = np.cov(np.transpose(medians)) + _LEVEL_NOISE * np.eye(BAND_COUNT)
    return {"mean": np.mean(medians, axis=0).tolist(), "covariance": covariance.tolist()}


def _nights(
    model: Model, tracks: Sequence[Track], recipe: TwoWayRecipe, seed: int
) -> Iterator[tuple[Floats, Ints]]:
    step, rng = model.info["preprocessing"]["sample_step"], np.random.default_rng(seed)
    sampler = Sampler(tracks, step, recipe.augmentation, seed)
    if not sampler.has_whole_nights:
        return
    for _ in progress(range(recipe.nights), "Drawing whole nights"):
        epochs_uv, levels, labels = sampler.night()
        rows = _part(labels, recipe, rng)
        embedding, live = _staged(model, epochs_uv[rows], levels[rows])
        if np.count_nonzero(live.argmax(axis=1)) >= MIN_SLEEP_EPOCHS:
            yield two_way_inputs(embedding, levels[rows], live).astype(np.float16), labels[rows]


def _part(labels: Ints, recipe: TwoWayRecipe, rng: np.random.Generator) -> Ints:
    rows = np.arange(len(labels))
    if rng.random() < recipe.part_night_share:
        length = rng.integers(MIN_SLEEP_EPOCHS, len(rows))
        rows = rows[rng.choice([0, int(rng.integers(len(rows) - length + 1))]) :][:length]
    if rng.random() < recipe.missing_stage_share:
        missing = label_of(Stage.N3 if rng.random() < 0.6 else Stage.REM)
        rows = rows[labels[rows] != missing]
    return rows


def _staged(model: Model, epochs_uv: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The embeddings and live log probabilities. The levels are the sampler's, as it imputes."""
    # The graph takes every so many samples, so repeating them undoes that.
    epochs_uv = np.repeat(epochs_uv, EPOCH_SAMPLES // epochs_uv.shape[1], axis=1)
    features, _ = Lead(model).run(epochs_uv, levels)
    return features.embedding, log_softmax(model.base_head.scores(features.head_input))


def _batch(
    nights: Sequence[tuple[Floats, Ints]], recipe: TwoWayRecipe, rng: np.random.Generator
) -> tuple[Tensor, Tensor]:
    """Inputs and soft targets. Some columns are hidden, and each window is mixed with another."""
    length, windows = recipe.window_epochs, []
    for at in rng.integers(len(nights), size=recipe.windows):
        last = len(nights[at][1]) - length
        start = np.clip(rng.integers(-length // 3, last + length // 3), 0, last)
        windows.append([each[start : start + length] for each in nights[at]])
    inputs, labels = (torch.from_numpy(np.stack(each)) for each in zip(*windows, strict=True))
    inputs = inputs * functional.dropout(
        torch.ones(len(inputs), 1, inputs.shape[2]), recipe.dropout
    )
    right = functional.one_hot(labels.clamp(min=0), STAGE_COUNT)
    targets = (1 - recipe.label_smoothing) * right + recipe.label_smoothing / STAGE_COUNT
    targets[labels == NO_LABEL] = 0
    shares = torch.from_numpy(rng.beta(recipe.mixup, recipe.mixup, (len(inputs), 1, 1))).float()
    return inputs.lerp(inputs.roll(1, 0), shares), targets.lerp(targets.roll(1, 0), shares)
