"""Training a TinySleepNet from a seed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor
from torch.nn import functional

from somnod.errors import SomnodError
from somnod.host.progress import progress
from somnod.stages import NO_LABEL, Stage, label_of
from somnod_export.data.track import Track
from somnod_export.network import Shape, TinySleepNet
from somnod_export.optimiser import Optimiser, has_fast_bfloat16
from somnod_export.sampling.sampler import Augmentation, Sampler


@dataclass(frozen=True)
class Recipe:
    """Each step takes `windows` runs of `window_epochs` epochs."""

    shape: Shape = field(default_factory=Shape)
    augmentation: Augmentation = field(default_factory=Augmentation)
    steps: int = 5000
    windows: int = 16
    window_epochs: int = 20
    adam_rate: float = 4e-3
    muon_rate: float = 0.02
    weight_decay: float = 0.1
    n1_weight: float = 1.15
    # Each stage's weight where the true bands are there. Calling an awake person asleep is the
    # worse mistake, and the nights hold little quiet wake; REM, most like it, must not pay.
    true_band_weights: tuple[float, ...] = (2.5, 1.15, 1.0, 1.0, 1.5)
    label_smoothing: float = 0.03
    cnn_loss_weight: float = 0.7
    # A folder selected for some stages is little evidence against the rest, whose scores are
    # lowered by this much before the loss.
    unsampled_discount: float = 1.5
    # Scores are divided by this, because a network is surer of its training subjects than is just.
    temperature: float = 1.12
    # Added to wake's score, as strangers are awake in more ways than a few recordings can show.
    wake_bias: float = 0.0


PRESETS = {
    "folded": Recipe(wake_bias=1.0),
    "full-band": Recipe(Shape(step=1, filters=48)),
    "paper": Recipe(
        Shape(step=1, filters=128, channels=128, lstm_units=128, dropout=0.5, paper_layers=True),
        n1_weight=1.5,
    ),
}


def preset_for(tracks: Sequence[Track], wanted: str | None) -> str:
    """The full band if every recording has it; else the network must see all at 20 Hz."""
    narrow = next((track for track in tracks if not track.is_full_band), None)
    if narrow and wanted and PRESETS[wanted].shape.step == 1:
        raise SomnodError(
            f"preset {wanted} needs full-band recordings, but {narrow.recording} is at "
            f"{narrow.source_rate_hz:g} Hz; use the preset folded, or leave such files out"
        )
    return wanted or ("folded" if narrow else "full-band")


def train(
    tracks: Sequence[Track], recipe: Recipe, seed: int, title: str = "Training"
) -> TinySleepNet:
    """The last step's network: nothing is chosen by any score."""
    if not any((track.labels[track.good] != NO_LABEL).any() for track in tracks):
        raise SomnodError("there is no scored epoch of good signal to train on")
    torch.manual_seed(seed)
    sampler = Sampler(tracks, recipe.shape.step, recipe.augmentation, seed)
    network = TinySleepNet(recipe.shape, sampler.has_true_bands)
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    rates = (recipe.muon_rate, recipe.adam_rate, recipe.weight_decay)
    optimiser = Optimiser(network, ("cnn.layers", "lstm"), recipe.steps, *rates)
    uses_bfloat16 = has_fast_bfloat16()
    for _ in progress(range(recipe.steps), title):
        epochs_uv, context, labels, unsampled = map(
            torch.from_numpy, sampler.batch(recipe.windows, recipe.window_epochs)
        )
        with torch.autocast("cpu", torch.bfloat16, enabled=uses_bfloat16):
            outputs = network(epochs_uv, context)
        weights = _epoch_weights(labels, context, recipe)
        loss = _loss(network.scores(outputs), labels, weights, unsampled, recipe)
        cnn_loss = _loss(outputs.cnn_scores, labels, weights, unsampled, recipe)
        optimiser.descend(loss + recipe.cnn_loss_weight * cnn_loss)
    with torch.no_grad():
        for parameter in network.head.parameters():
            parameter.div_(recipe.temperature)
        network.head.bias[label_of(Stage.W)] += recipe.wake_bias
    return network.eval()


def _epoch_weights(labels: Tensor, context: Tensor, recipe: Recipe) -> Tensor:
    folded = torch.where(labels == label_of(Stage.N1), recipe.n1_weight, 1.0)
    has_true_bands = context[:, :, -1] > 0
    weights = torch.where(has_true_bands, torch.tensor(recipe.true_band_weights)[labels], folded)
    weights[labels == NO_LABEL] = 0
    return weights / weights.sum().clamp(min=1)


def _loss(
    scores: Tensor, labels: Tensor, weights: Tensor, unsampled: Tensor, recipe: Recipe
) -> Tensor:
    log_chances = functional.log_softmax(
        scores - recipe.unsampled_discount * unsampled[:, None], dim=2
    )
    # Smoothing toward a discounted stage would push its score up without end.
    smooth = ~unsampled[:, None] / (~unsampled[:, None]).sum(dim=2, keepdim=True)
    right = functional.one_hot(labels.clamp(min=0), scores.shape[2])
    targets = torch.lerp(right.float(), smooth, recipe.label_smoothing)
    return -(weights[:, :, None] * targets * log_chances).sum()
