"""Finding lost, repeated and late samples from a board's package numbers."""

from dataclasses import replace

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.boards.board_traits import Counter
from somnod.boards.chunk import Chunk

# A package is taken for a late or repeated one only if it is at most this old.
_MAX_REORDER_S = 2.0
_PACKAGES_TO_TRUST = 8


class PackageTracker:
    """Follows one connection's package numbers, once they have behaved as they should."""

    def __init__(self, counter: Counter, sample_rate_hz: float) -> None:
        self._counter = counter
        self._rate_hz = sample_rate_hz
        self._period = counter.modulus // counter.step
        self._recent: dict[int, bytes] = {}
        self._number: int | None = None
        self._run = 0
        self._stamp_s = 0.0
        self._opening: list[int] = []
        self.is_trusted = False

    @property
    def period_samples(self) -> int:
        """A loss of this many samples leaves no trace in the numbers."""
        return self._period * self._counter.samples

    def advances(self, chunk: Chunk, max_loss_samples: float) -> Ints:
        """For each sample, how far it moves the stream: 1, more after a loss, 0 to discard it."""
        numbers = np.nan_to_num(chunk.package_numbers).astype(np.int64)
        numbers = numbers % self._counter.modulus // self._counter.step
        advances = np.ones(len(numbers), np.int64)
        if not self.is_trusted and not self._earns_trust(numbers):
            return advances
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        ends = [*starts[1:].tolist(), len(numbers)]
        stamps_s, first_samples = chunk.stamps_s[starts].tolist(), chunk.eeg_uv.T[starts]
        packages = zip(
            starts.tolist(), ends, numbers[starts].tolist(), stamps_s, first_samples, strict=True
        )
        for start, end, number, stamp_s, sample in packages:
            jump = 1 if self._number is None else (number - self._number) % self._period
            if jump > 1 and self._is_old(number, jump, stamp_s, sample):
                advances[start:end] = 0
                continue
            if jump:
                lost = (jump - 1) * self._counter.samples
                # More than time allows means that the numbers started afresh.
                if 0 < lost <= max_loss_samples:
                    advances[start] += lost
                self._number, self._run = number, 0
                self._recent[number % 256] = sample.tobytes()
            size = self._counter.samples + (self._counter.extra_at_zero if number == 0 else 0)
            if (room := max(0, size - self._run)) < end - start:
                advances[start + room : end] = 0
            self._run += end - start
            self._stamp_s = stamp_s
        return advances

    def _is_old(self, number: int, jump: int, stamp_s: float, sample: Floats) -> bool:
        """A jump forward is also a step back, as the numbers wrap. Is this one a step back?"""
        package_s = self._counter.samples / self._rate_hz
        if (self._period - jump) * package_s > _MAX_REORDER_S:
            return False
        is_repeat = self._recent.get(number % 256) == sample.tobytes()
        is_too_soon = jump > self._period * 0.75 and stamp_s - self._stamp_s < jump * package_s / 2
        return is_repeat or is_too_soon

    def _earns_trust(self, numbers: Ints) -> bool:
        """Hand-made playback files often number their samples some other way, or not at all."""
        enough = _PACKAGES_TO_TRUST * self._counter.samples
        self._opening = (self._opening[-enough:] + numbers[: 8 * enough].tolist())[-8 * enough :]
        if len(self._opening) >= enough:
            steps = np.diff(self._opening) % self._period
            starts = np.flatnonzero(steps)
            if len(starts) > 2 and np.median(steps[starts]) == 1:
                samples = float(np.median(np.diff(starts)))
                self.is_trusted = samples in (self._counter.samples, self._counter.or_samples)
                if self.is_trusted:
                    self._counter = replace(self._counter, samples=int(samples))
        return self.is_trusted
