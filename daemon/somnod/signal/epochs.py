"""Cutting a stream of raw blocks into checked 30 s epochs, by sample count."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from somnod.arrays import Bools, Floats
from somnod.errors import SomnodError
from somnod.signal.conditioning import Conditioner
from somnod.signal.montage import ONE_CHANNEL, Derivation, Montage
from somnod.signal.quality import filtered_faults, raw_faults
from somnod.signal.repair import repair
from somnod.signal.worn import WornWatch
from somnod.stages import EPOCH_S, EPOCH_SAMPLES, Quality

MIN_RATE_HZ = 16
MAX_RATE_HZ = 20_000
# Work on about this many samples at once: enough to amortise calls, few enough to stay in cache.
_BATCH_SAMPLES = 200_000
_BAD_LEAD = np.full(EPOCH_SAMPLES, np.nan, np.float32)


@dataclass(frozen=True)
class Epoch:
    """30 s of the first good derivation. `signal_uv` is `[3000]` at 100 Hz, or None in a gap.

    A good epoch of a montage that combines also has `leads_uv`: `[derivations, 3000]`, with NaN in
    the rows of the bad ones. `lost_share` is the share of its samples that never arrived.
    `lead_names` are its montage's.
    """

    index: int
    signal_uv: Floats | None
    quality: Quality
    derivation: str
    amplitude_uv: float = 0.0
    lost_share: float = 0.0
    leads_uv: Floats | None = None
    lead_names: tuple[str, ...] = ()

    @property
    def staged_uv(self) -> Floats | None:
        return self.signal_uv if self.leads_uv is None else self.leads_uv


class _Check(NamedTuple):
    fault: Quality
    lost_share: float = 0.0
    # Which samples of the filtered epoch were bridged, if it lost any.
    holes: Bools | None = None


class Epocher:
    """Takes blocks `[rows, samples]` in µV, NaN where a sample is missing, and gives epochs.

    How the samples are split into blocks changes nothing. To continue a night, give
    `first_index`; the first sample pushed is then that epoch's first.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        montage: Montage,
        first_index: int = 0,
        *,
        judges_wearing: bool = True,
    ) -> None:
        if not MIN_RATE_HZ <= sample_rate_hz <= MAX_RATE_HZ:
            raise SomnodError(
                f"cannot stage {sample_rate_hz:g} samples a second; "
                f"the rate must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
            )
        self.sample_rate_hz = sample_rate_hz
        self.next_index = first_index
        self._montage = montage
        self._lead_names = montage.lead_names
        self._rows = sorted({row for each in montage.derivations for row in each.rows})
        self._conditioner = Conditioner(sample_rate_hz)
        self._watches = {each: WornWatch() for each in montage.derivations if judges_wearing}
        self._epoch_samples = round(EPOCH_S * sample_rate_hz)
        self._pending: list[Floats] = [
            np.full((len(self._rows), self._conditioner.window_samples), np.nan)
        ]
        self._position = self.first_sample_of(first_index)

    def first_sample_of(self, index: int) -> int:
        """Where an epoch starts, in samples from the start of the night."""
        return round(index * EPOCH_S * self.sample_rate_hz)

    @property
    def samples_to_next_epoch(self) -> int:
        return self.first_sample_of(self.next_index + 1) - self._position

    def push(self, block_uv: Floats) -> list[Epoch]:
        """Add samples, and return the epochs that they complete."""
        epochs: list[Epoch] = []
        for start in range(0, block_uv.shape[1], _BATCH_SAMPLES):
            epochs += self._add(block_uv[self._rows, start : start + _BATCH_SAMPLES])
        return epochs

    def skip(self, sample_count: int) -> list[Epoch]:
        """Account for lost samples, and return the epochs that end within them."""
        epochs: list[Epoch] = []
        for start in range(0, sample_count, _BATCH_SAMPLES):
            size = min(_BATCH_SAMPLES, sample_count - start)
            epochs += self._add(np.full((len(self._rows), size), np.nan))
        return epochs

    def _add(self, samples_uv: Floats) -> list[Epoch]:
        self._pending.append(samples_uv)
        self._position += samples_uv.shape[1]
        if self.samples_to_next_epoch > 0:
            return []
        buffer = np.concatenate(self._pending, axis=1, dtype=np.float64)
        size = self._conditioner.window_samples
        first_index, windows = self.next_index, []
        while self.samples_to_next_epoch <= 0:
            end = buffer.shape[1] + self.samples_to_next_epoch
            windows.append(buffer[:, end - size : end])
            self.next_index += 1
        self._pending = [buffer[:, -size:].copy()]
        return self._make_epochs(first_index, np.array(windows).swapaxes(0, 1))

    def _make_epochs(self, first_index: int, windows_uv: Floats) -> list[Epoch]:
        checks = [self._check(electrode) for electrode in windows_uv]
        derived = (
            self._derive(each, first_index, windows_uv, checks)
            for each in self._montage.derivations
        )
        return [self._choose(leads) for leads in zip(*derived, strict=True)]

    def _choose(self, leads: Sequence[Epoch]) -> Epoch:
        best = next((each for each in leads if each.quality is Quality.OK), None)
        if best is None or not self._montage.combines:
            return best or leads[0]
        rows = [each.signal_uv if each.quality is Quality.OK else _BAD_LEAD for each in leads]
        return replace(best, leads_uv=np.array(rows))

    def _check(self, windows_uv: Floats) -> list[_Check]:
        """Repair one electrode's windows `[n, samples]`, in place, and judge them."""
        repairs = [repair(each, self._epoch_samples, self.sample_rate_hz) for each in windows_uv]
        faults = raw_faults(windows_uv[:, -self._epoch_samples :], self._montage.rails_uv)
        return [
            self._with_losses(Quality.GAP if is_gap else fault, missing)
            for (missing, is_gap), fault in zip(repairs, faults, strict=True)
        ]

    def _with_losses(self, fault: Quality, missing: Bools | None) -> _Check:
        if missing is None or not (lost_share := float(missing[-self._epoch_samples :].mean())):
            return _Check(fault)
        return _Check(fault, lost_share, self._conditioner.marks_in_epoch(missing))

    def _derive(
        self,
        derivation: Derivation,
        first_index: int,
        windows_uv: Floats,
        electrode_checks: list[list[_Check]],
    ) -> list[Epoch]:
        rows = [self._rows.index(row) for row in derivation.rows]
        derived = windows_uv[rows[0]] - windows_uv[rows[1]] if rows[1:] else windows_uv[rows[0]]
        conditioned = self._conditioner(derived)
        filtered, amplitudes_uv = filtered_faults(conditioned)
        epochs, names = [], self._lead_names
        holes = np.zeros(conditioned.signal_uv.shape, bool)
        for at, checks in enumerate(zip(*(electrode_checks[row] for row in rows), strict=True)):
            faults, lost_shares, electrode_holes = zip(*checks, strict=True)
            for each in electrode_holes:
                if each is not None:
                    holes[at] |= each
            signal_uv, amplitude_uv = conditioned.signal_uv[at], amplitudes_uv[at]
            quality = next((fault for fault in faults if fault is not Quality.OK), filtered[at])
            if Quality.GAP in faults:
                signal_uv, amplitude_uv, quality = None, 0.0, Quality.GAP
            index, lost_share = first_index + at, max(lost_shares)
            epochs.append(
                Epoch(
                    index,
                    signal_uv,
                    quality,
                    derivation.name,
                    amplitude_uv,
                    lost_share,
                    None,
                    names,
                )
            )
        if watch := self._watches.get(derivation):
            good = [at for at, epoch in enumerate(epochs) if epoch.quality is Quality.OK]
            verdicts = watch.judge(conditioned.signal_uv[good], holes[good])
            for at, is_worn in zip(good, verdicts, strict=True):
                if not is_worn:
                    epochs[at] = replace(epochs[at], quality=Quality.NOT_WORN)
        return epochs


def cut_epochs(
    blocks_uv: Iterable[Floats], sample_rate_hz: float, montage: Montage
) -> Iterator[list[Epoch]]:
    """The epochs of a whole recording, in batches. An unfinished last epoch is left out."""
    epocher = Epocher(sample_rate_hz, montage)
    return (epochs for block in blocks_uv if (epochs := epocher.push(block)))


def epochs_of(signal_uv: Floats, sample_rate_hz: float) -> list[Epoch]:
    """The epochs of one channel `[samples]` held in memory."""
    return Epocher(sample_rate_hz, ONE_CHANNEL).push(signal_uv[None])
