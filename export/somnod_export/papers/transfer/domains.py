"""The two sides of a transfer, as arrays that the network takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.stages import EPOCH_S, NO_LABEL, Stage, label_of
from somnod.staging.levels import band_levels
from somnod.staging.reference import Reference
from somnod_export.data.track import Track
from somnod_export.papers.transfer.network import scaled

N1_WINDOW_STEP_S = 25
MIN_TARGET_EPOCHS = 120
_N1 = label_of(Stage.N1)


@dataclass(frozen=True)
class Source:
    epochs: Tensor
    labels: Tensor


def source_of(tracks: Sequence[Track], step: int) -> Source:
    """Every scored epoch of good signal, and the extra windows of N1."""
    epochs, labels = [], []
    for track in tracks:
        known = np.where(track.good, track.labels, NO_LABEL)
        if (known == NO_LABEL).all():
            continue
        night = np.zeros_like(track.epochs_uv[:, ::step])
        night[track.good] = night_input(track.epochs_uv[track.good], step).numpy()
        extra = n1_windows(night, known == _N1)
        epochs += [night[known != NO_LABEL], extra]
        labels += [known[known != NO_LABEL], np.full(len(extra), _N1)]
    if not epochs:
        raise SomnodError("the source has no scored epoch of good signal to train on")
    return Source(*(torch.from_numpy(np.concatenate(part)) for part in (epochs, labels)))


def target_of(tracks: Sequence[Track], step: int) -> Tensor:
    """Every epoch of good signal. Labels are never read."""
    count = sum(int(track.good.sum()) for track in tracks)
    if count < MIN_TARGET_EPOCHS:
        raise SomnodError(
            f"the target has {count} epochs of good signal; it needs {MIN_TARGET_EPOCHS} "
            "at the least, and whole nights are best"
        )
    usable = [track for track in tracks if track.good.any()]
    return torch.cat([night_input(track.epochs_uv[track.good], step) for track in usable])


def night_input(epochs_uv: Floats, step: int) -> Tensor:
    """A night's good epochs, scaled as the daemon would have scaled them live."""
    context, _ = Reference.start().advance(band_levels(epochs_uv))
    return scaled(torch.from_numpy(epochs_uv[:, ::step]), torch.from_numpy(context))


def n1_windows(epochs: Floats, is_n1: np.ndarray) -> Floats:
    """30 s windows every 25 s along each run of N1, without those that are epochs already."""
    size = epochs.shape[1]
    edges = np.flatnonzero(np.diff(np.pad(is_n1.astype(int), 1))).reshape(-1, 2)
    stride = size * N1_WINDOW_STEP_S // EPOCH_S
    starts = [
        start
        for first, end in edges.tolist()
        for start in range(first * size, (end - 1) * size + 1, stride)
        if start % size
    ]
    return epochs.ravel()[np.array(starts, int)[:, None] + np.arange(size)]
