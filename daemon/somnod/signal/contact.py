"""A quick look at electrode contact, for someone who is seating the headband."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from somnod.arrays import Floats
from somnod.signal.epochs import Epoch, Epocher
from somnod.signal.montage import Derivation, Montage
from somnod.stages import Quality

CONTACT_S = 5
_COLOUR_BANDS = 16
_COLOUR_HZ = (0.8, 40)
# White noise scores about 1, and passes this once in 100 tries.
_MIN_COLOUR = 2.2


@dataclass(frozen=True)
class Contact:
    """Whether the montage could be staged, and the state of each of its electrodes by name."""

    quality: Quality
    derivation: str
    amplitude_uv: float
    electrodes: dict[str, Quality]


class ContactMonitor:
    """Judges the last `CONTACT_S` seconds by the rules for epochs, mirrored to fill one.

    `labels` names the rows; without it they are numbered from 1.
    """

    def __init__(self, sample_rate_hz: float, montage: Montage, labels: Sequence[str] = ()) -> None:
        self.latest: Contact | None = None
        self._rate_hz = sample_rate_hz
        self._montage = montage
        self._labels = labels
        self._size = round(CONTACT_S * sample_rate_hz)
        self._blocks: list[Floats] = []
        self._epochers: dict[tuple[int, ...], Epocher] = {}

    def push(self, block_uv: Floats) -> None:
        self._blocks.append(block_uv[:, -self._size :])
        if sum(block.shape[1] for block in self._blocks) >= self._size:
            recent_uv = np.concatenate(self._blocks, axis=1)[:, -self._size :]
            self._blocks.clear()
            self.latest = self._contact(recent_uv)

    def _contact(self, recent_uv: Floats) -> Contact:
        epochs = [self._judge(each, recent_uv) for each in self._montage.derivations]
        by_row: dict[int, Quality] = {}
        for derivation, epoch in zip(self._montage.derivations, epochs, strict=True):
            for row, quality in self._blame(derivation, epoch.quality, recent_uv).items():
                if by_row.get(row) is not Quality.OK:
                    by_row[row] = quality
        best = next((epoch for epoch in epochs if epoch.quality is Quality.OK), epochs[0])
        electrodes = {
            self._labels[row] if self._labels else str(row + 1): by_row[row]
            for row in sorted(by_row)
        }
        return Contact(best.quality, best.derivation, best.amplitude_uv, electrodes)

    def _blame(
        self, derivation: Derivation, quality: Quality, recent_uv: Floats
    ) -> dict[int, Quality]:
        """An electrode near the reference can look poor alone, so only a bad pair is split."""
        if quality is not Quality.OK and len(derivation.rows) > 1:
            alone = {
                row: self._judge(Derivation("", (row,)), recent_uv).quality
                for row in derivation.rows
            }
            plain = {row: each for row, each in alone.items() if each is quality}
            if plain:
                return dict.fromkeys(alone, Quality.OK) | plain
            if set(alone.values()) != {Quality.OK}:
                return alone
        return dict.fromkeys(derivation.rows, quality)

    def _judge(self, derivation: Derivation, recent_uv: Floats) -> Epoch:
        if derivation.rows not in self._epochers:
            alone = Montage((derivation,), self._montage.rails_uv)
            self._epochers[derivation.rows] = Epocher(self._rate_hz, alone, judges_wearing=False)
        epocher = self._epochers[derivation.rows]
        padding = epocher.samples_to_next_epoch - self._size
        [epoch] = epocher.push(np.pad(recent_uv, ((0, 0), (padding, 0)), "reflect"))
        first, *others = recent_uv[list(derivation.rows)]
        if epoch.quality is Quality.OK and self._is_white(first - sum(others)):
            return replace(epoch, quality=Quality.ELECTRODE_OFF)
        return epoch

    def _is_white(self, signal_uv: Floats) -> bool:
        """An open input gives white noise. Mirroring colours it, so the rule for epochs cannot."""
        first, end = (round(hz * CONTACT_S) for hz in _COLOUR_HZ)
        if self._rate_hz < 2 * _COLOUR_HZ[1]:
            return False
        spectrum = np.fft.rfft(np.nan_to_num(signal_uv - np.nanmean(signal_uv)))
        bins = (end - first) // _COLOUR_BANDS
        power = np.abs(spectrum[first : first + bins * _COLOUR_BANDS]) ** 2
        bands = power.reshape(_COLOUR_BANDS, bins).sum(axis=1)
        return bool(np.log(bands + 1e-30).var(ddof=1) * bins < _MIN_COLOUR)
