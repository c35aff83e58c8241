"""The real daemon on a simulated headset and a fast clock: SETTINGS ZERO_S SPEED.

The headset is out of range while a file called `down` lies beside the settings.

With `--again` last, each file `go` there starts one daemon as a fork, which saves the imports.
"""

import os
import signal
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

from somnod.boards.board_traits import Counter
from somnod.boards.chunk import Chunk
from somnod.boards.problems import headset_off
from somnod.cli.program import start_logging
from somnod.demo.simulation import simulate_night
from somnod.host.clock import Clock
from somnod.runtime.board_feed import BoardFeed
from somnod.runtime.daemon import run_daemon
from somnod.settings.reader import load_settings
from somnod.signal.montage import Derivation, Montage
from somnod.staging.catalog import load_model

RATE_HZ = 100
WALL_ZERO_S = 1_800_000_000


@cache
def headset_signal():
    """Sample n is what the headset measures at n / RATE_HZ on the fast clock, round and round."""
    return simulate_night(3, 120)[0]


class FastClock(Clock):
    def __init__(self, zero_s, speed):
        self._zero_s, self._speed = zero_s, speed

    def steady_s(self):
        return (super().steady_s() - self._zero_s) * self._speed

    def wall_s(self):
        return WALL_ZERO_S + self.steady_s()

    def real_s(self, duration_s):
        return duration_s / self._speed


class FlakyBoard:
    name, library_version, sample_rate_hz, battery_percent = "flaky", "none", RATE_HZ, 80
    counter = Counter(256)
    montage = Montage((Derivation("Fp1", (0,)),))
    labels = ("Fp1",)
    file = file_samples = rssi_dbm = None

    def __init__(self, clock, down):
        self._clock, self._down, self._signal = clock, down, headset_signal()

    def connect(self):
        if self._down.exists():
            raise headset_off("the headset")
        self._first = self._next = int(self._clock.steady_s() * RATE_HZ)
        self._is_dead = False

    def read(self, max_samples):
        self._is_dead |= self._down.exists()
        end = self._next if self._is_dead else int(self._clock.steady_s() * RATE_HZ)
        index, self._next = np.arange(self._next, end), end
        samples = self._signal.take(index, mode="wrap")[None]
        return Chunk(samples, (index - self._first) % 256, WALL_ZERO_S + (index + 1) / RATE_HZ)

    def release(self):
        pass

    close = interrupt = release


def fork_on_request(go):
    """Returns in each child."""
    headset_signal()
    while True:
        while not go.exists():
            time.sleep(0.02)
        go.unlink()
        if not (child := os.fork()):
            return
        os.waitpid(child, 0)


if __name__ == "__main__":
    path, clock = Path(sys.argv[1]), FastClock(float(sys.argv[2]), float(sys.argv[3]))
    if sys.argv[-1] == "--again":
        fork_on_request(path.with_name("go"))
    start_logging()
    stops, parent = [], os.getppid()
    signal.signal(signal.SIGTERM, lambda *_: stops.append(True))
    feed = BoardFeed(FlakyBoard(clock, path.with_name("down")), clock)
    settings = load_settings(path)
    run_daemon(settings, load_model(), feed, clock, lambda: bool(stops) or os.getppid() != parent)
