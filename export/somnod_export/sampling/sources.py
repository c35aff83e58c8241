"""What windows are drawn from: each channel, and blends of a recording's channels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from somnod.arrays import Bools, Floats, Ints
from somnod.stages import EPOCH_SAMPLES, NO_LABEL, SCORED_STAGES, Stage, label_of
from somnod.staging.levels import BAND_COUNT, all_powers
from somnod_export.data.track import Track

_BLEND_WEIGHT = 0.6
# A few minutes of one more person teach more than a few more minutes of the same one.
_MIN_WEIGHT_EPOCHS = 30
_MAX_SCARCITY_WEIGHT = 4.0
_WANTED_FULL_BAND_SHARE = 0.08
_EXCERPT_WEIGHT = 2.0


@dataclass
class Source:
    """The good epochs of a weighted sum of channels. `rows` are their places in the tracks.

    `unsampled` marks the stages that were left out when this source's folder was put together.
    """

    tracks: Sequence[Track]
    gains: Sequence[float]
    rows: Ints
    labels: Ints
    powers: Floats
    weight: float
    unsampled: Bools

    @property
    def is_full_band(self) -> bool:
        return self.tracks[0].is_full_band

    @cached_property
    def by_label(self) -> dict[int, Ints]:
        return {label: np.flatnonzero(self.labels == label) for label in set(self.labels.tolist())}

    @cached_property
    def typical_power(self) -> float:
        return float(np.median(self.powers[:, 2:BAND_COUNT].sum(axis=1)))

    def pieces(self, indices: Ints, offset: int, span: int, step: int) -> Floats:
        """`span` samples, every `step`-th one, from `offset` samples into each of these epochs."""
        order = np.argsort(indices, kind="stable")
        pieces = np.empty((len(indices), span), np.float32)
        for run in np.split(order, np.flatnonzero(np.diff(self.rows[indices[order]]) > 3) + 1):
            first, last = max(0, indices[run[0]] - 1), min(len(self.rows) - 1, indices[run[-1]] + 1)
            # A bad or missing neighbour lends no samples.
            first += self.rows[first] < self.rows[indices[run[0]]] - 1
            last -= self.rows[last] > self.rows[indices[run[-1]]] + 1
            signal = self._read(self.rows[first : last + 1], offset % step, step)
            starts = (indices[run] - first) * (EPOCH_SAMPLES // step) + offset // step
            places = np.abs(starts[:, None] + np.arange(span))
            pieces[run] = signal[np.minimum(places, 2 * (len(signal) - 1) - places)]
        return pieces

    def _read(self, rows: Ints, phase: int, step: int) -> Floats:
        span = slice(int(rows[0]), int(rows[-1]) + 1)
        parts = (track.rows[span][rows - rows[0], phase::step] for track in self.tracks)
        return _mixed(list(parts), self.gains).ravel()


def sources_of(tracks: Sequence[Track], blends: int, rng: np.random.Generator) -> list[Source]:
    recordings = defaultdict(list)
    for track in tracks:
        recordings[track.group, track.path, track.recording, track.source_rate_hz].append(track)
    unsampled, sources = _unsampled_stages(tracks), []
    for (group, *_), channels in recordings.items():
        signals = [track.epochs_uv for track in channels]
        mixes = [([at], [1.0], 1.0) for at in range(len(channels))]
        # Blends stand for montages that the recording does not have.
        for _ in range(blends if len(channels) > 1 else 0):
            drawn = rng.standard_normal(len(channels))
            drawn /= np.linalg.norm(drawn)
            mixes.append((list(range(len(channels))), drawn.tolist(), _BLEND_WEIGHT))
        for members, gains, weight in mixes:
            rows = np.flatnonzero(np.logical_and.reduce([channels[at].good for at in members]))
            labels = channels[0].labels[rows]
            if (labels != NO_LABEL).any():
                powers = all_powers(_mixed([signals[at][rows] for at in members], gains))
                weight *= max(len(rows), _MIN_WEIGHT_EPOCHS if len(members) == 1 else 0)
                weight *= _EXCERPT_WEIGHT if unsampled[group].any() else 1
                used = [channels[at] for at in members]
                sources.append(Source(used, gains, rows, labels, powers, weight, unsampled[group]))
    _weigh_up_full_band_nights(sources)
    return sources


def _mixed(signals: Sequence[Floats], gains: Sequence[float]) -> Floats:
    total = np.float32(gains[0]) * signals[0]
    for signal, gain in zip(signals[1:], gains[1:], strict=True):
        total += np.float32(gain) * signal
    return total


def _unsampled_stages(tracks: Sequence[Track]) -> dict[str, Bools]:
    """A folder that has N3 but no N2 was selected by stage, as nobody sleeps that way."""
    found: dict[str, set[int]] = defaultdict(set)
    for track in tracks:
        found[track.group].update(track.labels.tolist())
    return {
        group: np.array([label not in labels for label in range(len(SCORED_STAGES))])
        & (label_of(Stage.N3) in labels and label_of(Stage.N2) not in labels)
        for group, labels in found.items()
    }


def _weigh_up_full_band_nights(sources: Sequence[Source]) -> None:
    """While they are scarce. Only they show the true bands of N1, N2 and REM."""
    nights = [each for each in sources if each.is_full_band and label_of(Stage.N2) in each.by_label]
    if nights:
        share = sum(each.weight for each in nights) / sum(each.weight for each in sources)
        for each in nights:
            each.weight *= float(np.clip(_WANTED_FULL_BAND_SHARE / share, 1, _MAX_SCARCITY_WEIGHT))
