"""A night's place in time, through clock steps, restarts and reboots."""

from dataclasses import dataclass
from typing import Self

from somnod.host.clock import Clock
from somnod.stages import EPOCH_S
from somnod.store.epochs import StoredEpoch
from somnod.store.nights import Night


@dataclass(frozen=True)
class Timing:
    """Epoch 0 began at `start_wall_s`, which is `start_feed_s` on the feed's clock."""

    start_wall_s: float
    start_feed_s: float
    drift_s: float = 0.0

    @classmethod
    def resumed(cls, night: Night, last: StoredEpoch | None, clock: Clock) -> Self:
        """For a stored night and its last epoch."""
        start_wall_s = night.start.timestamp()
        if night.origin != "live":
            return cls(start_wall_s, 0.0)
        mark = night.clock or {"wall_s": start_wall_s}
        if is_from_this_boot(night, clock):
            next_start_s = mark["steady_s"]
        else:  # After a reboot only the wall clock knows, and it may have gone back.
            next_start_s = clock.steady_s() - max(0.0, clock.wall_s() - mark["wall_s"])
        if last is None:
            return cls(start_wall_s, next_start_s)
        # The board's drift so far is in the epochs' times, and must stay in them.
        drift_s = last.start_unix_s - start_wall_s - last.index * EPOCH_S
        return cls(start_wall_s, next_start_s - (last.index + 1) * EPOCH_S, drift_s)

    def feed_s(self, index: int) -> float:
        """When this epoch is due to start."""
        return self.start_feed_s + index * EPOCH_S

    def wall_s(self, feed_s: float) -> float:
        """Counted from the night's start, so that a clock step moves no epoch."""
        return self.start_wall_s + (feed_s - self.start_feed_s + self.drift_s)


def is_from_this_boot(night: Night, clock: Clock) -> bool:
    """If so, the steady clock has run on since its last epoch."""
    boot_id = clock.boot_id()
    return boot_id is not None and (night.clock or {}).get("boot") == boot_id


def wall_time_s(clock: Clock, steady_s: float) -> float:
    """A moment on the steady clock, as the wall clock would now name it."""
    return clock.wall_s() - (clock.steady_s() - steady_s)


def clock_mark(clock: Clock, next_start_s: float) -> dict[str, object]:
    """When the next epoch starts, on each clock that a later process might still share."""
    wall_s = wall_time_s(clock, next_start_s)
    return {"boot": clock.boot_id(), "steady_s": next_start_s, "wall_s": wall_s}
