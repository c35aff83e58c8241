"""Time, behind one object so that it can be passed in."""

import ctypes
import sys
import time
from pathlib import Path

_TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")
_HARDWARE_CLOCK = Path("/sys/class/rtc/rtc0/since_epoch")
# A hardware clock may keep local time, so be hours off. One with no battery is decades off.
_HARDWARE_TOLERANCE_S = 24 * 3600
_TIME_ERROR = 5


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

    def sleep(self, duration_s: float) -> None:
        """A pause between two looks at other threads and processes, so in real time."""
        time.sleep(duration_s)

    def is_set(self) -> bool:
        """Whether the wall clock comes from the network or a clock battery, and is no guess."""
        if sys.platform != "linux":
            return True
        return _TIMESYNCD_FLAG.exists() or _is_synchronised() or _has_clock_battery()

    def boot_id(self) -> str | None:
        """Steady times can be compared between processes that see the same id."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return None


def _is_synchronised() -> bool:
    """Asks the kernel, which a sandbox may forbid. A `struct timex` of zeros only reads."""
    return 0 <= int(ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))) < _TIME_ERROR


def _has_clock_battery() -> bool:
    try:
        return abs(int(_HARDWARE_CLOCK.read_text()) - time.time()) < _HARDWARE_TOLERANCE_S
    except (OSError, ValueError):
        return False
