"""Following the computer's time zone."""

import sys
import time


def follow_time_zone() -> None:
    """A process keeps the zone that it started in until it asks again. Windows has no way to."""
    if sys.platform != "win32":
        time.tzset()
