"""The package numbers of OpenBCI and Muse boards, which show losses too short for timestamps."""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.files.recordings.timing.rows import quantile

# Without timestamps, a number this little behind is a repeat; further behind it has wrapped.
_UNTIMED_REPEAT_SAMPLES = 32
# Longer jumps are left to the timestamps, since a restarted stream also makes one.
_MAX_TIMED_JUMP_SAMPLES = 256


@dataclass(frozen=True)
class Counter:
    """A number that rises by `step` every `samples` rows and wraps at `period`."""

    period: int
    step: int
    samples: int

    @property
    def period_samples(self) -> int:
        return self.period // self.step * self.samples

    def steps(self, numbers: Floats, stamp_steps: Floats | None) -> Ints:
        """How many samples each row comes after the one before; `stamp_steps` are in samples."""
        valid = (numbers >= 0) & (numbers < self.period)
        counts = np.diff(np.where(valid, numbers, 0)).astype(np.int64)
        packages = counts % self.period // self.step
        ahead = (packages - 1) * self.samples + 1
        behind = ahead - self.period_samples
        known = valid[1:] & valid[:-1] & ((packages > 0) | (self.samples == 1))
        if stamp_steps is None:
            steps = np.where(behind >= -_UNTIMED_REPEAT_SAMPLES, behind, ahead)
        else:
            steps = np.where((-behind < ahead) & (stamp_steps < ahead / 2), behind, ahead)
            known &= np.abs(steps) <= _MAX_TIMED_JUMP_SAMPLES
        return np.where(known, steps, 1)


def find_counter(numbers: Floats) -> Counter | None:
    """The counter that these numbers follow, if it is one of those known."""
    numbers = numbers[np.abs(numbers) < 1e9]
    changes = np.flatnonzero(np.diff(numbers))
    if len(changes) < 100:
        return None
    step, samples = quantile(np.diff(numbers)[changes], 0.5), quantile(np.diff(changes), 0.5)
    if np.mean(np.diff(numbers)[changes] == step) < 0.7:
        return None
    if (step, samples) == (1, 12):
        return Counter(65_536, 1, 12)
    if step in (1, 2) and samples == 1 and 250 <= quantile(numbers, 0.995) <= 255:
        return Counter(256, int(step), 1)
    return None
