"""Time, behind one object so that it can be passed in."""

import sys
import time
from pathlib import Path


class Clock:
    """`steady_s` never steps and measures durations; `wall_s` may step and only labels them."""

    def steady_s(self) -> float:
        """On each system, the clock that counts through a suspend."""
        if sys.platform == "win32":
            return time.monotonic()
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

    def wall_s(self) -> float:
        return time.time()

    def real_s(self, duration_s: float) -> float:
        """How long to sleep for this clock to advance by `duration_s`."""
        return duration_s

    def boot_id(self) -> str | None:
        """Steady times can be compared between processes that see the same id."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return None
