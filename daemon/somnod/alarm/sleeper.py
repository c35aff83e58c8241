"""What the stages say about whether this is a good moment to wake someone."""

from dataclasses import dataclass
from typing import Self

from somnod.stages import EPOCH_S, Stage

# Lying still can pass for N1, and for a few epochs of any stage.
_SURE_SLEEP_STAGES = (Stage.N2, Stage.N3, Stage.REM)
SLEPT_EPOCHS = 10 * 60 // EPOCH_S
# Sleep longer ago than this was another sleep.
_SLEPT_WITHIN_S = 3 * 3600
# A stage older than this says nothing about now.
_STAGE_FRESH_S = 90
_LIGHT_STAGES = (Stage.W, Stage.N1, Stage.N2)


@dataclass(frozen=True)
class Sleeper:
    """When the latest epochs of sleep ended, and the latest epoch of all if it was light."""

    asleep_s: tuple[float, ...] = ()
    light_s: float | None = None

    def observed(self, stage: Stage, end_s: float) -> Self:
        asleep_s = (*self.asleep_s, end_s) if stage in _SURE_SLEEP_STAGES else self.asleep_s
        return type(self)(asleep_s[-SLEPT_EPOCHS:], end_s if stage in _LIGHT_STAGES else None)

    def has_slept(self, since_s: float, now_s: float) -> bool:
        earliest_s = max(since_s, now_s - _SLEPT_WITHIN_S)
        return len(self.asleep_s) == SLEPT_EPOCHS and self.asleep_s[0] > earliest_s

    def is_light(self, since_s: float, now_s: float) -> bool:
        earliest_s = max(since_s, now_s - _STAGE_FRESH_S)
        return self.light_s is not None and earliest_s <= self.light_s <= now_s
