"""The real daemon on a stand-in Muse, with a clock that starts behind and can catch up: SETTINGS.

Files beside the settings steer it. `off`: the headset is off. `loose`: TP9 does not touch.
`blink`: one blink, after which the file is removed. `asleep`: time races until it is true time.
`full`: the disk takes no more.
"""

import resource
import signal
import sys
import threading
import time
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
NIGHT_S = 25 * 60
BLINK_UV = 600
_SPEED = 150
_RAIL_UV = 1000
# The top row of the canvas has ink only where a line leaves it.
SEES_BLINK = """() => {
    const canvas = document.querySelector("#trace canvas");
    const row = canvas.getContext("2d").getImageData(0, 0, canvas.width, 1).data;
    return row.some((value) => value) && Date.now() / 1000;
}"""


class CatchingUp(Clock):
    raced_from_s = float("inf")

    def _behind_s(self):
        return min(NIGHT_S, max(0, NIGHT_S - _SPEED * (super().steady_s() - self.raced_from_s)))

    def steady_s(self):
        return super().steady_s() - self._behind_s()

    def wall_s(self):
        return super().wall_s() - self._behind_s()

    def real_s(self, duration_s):
        # Reads of five seconds each, while it races, keep that cheap.
        return 5 * duration_s / _SPEED if 0 < self._behind_s() < NIGHT_S else duration_s

    def is_set(self):
        return True


class Headband:
    name, library_version, sample_rate_hz, battery_percent = "stand-in", "none", RATE_HZ, 91
    counter = Counter(65536)
    labels = ("TP9", "AF7", "AF8", "TP10")
    montage = Montage(
        (Derivation("AF7-TP10", (1, 3)), Derivation("AF8-TP9", (2, 0))), (-_RAIL_UV, _RAIL_UV), True
    )
    file = file_samples = rssi_dbm = None

    def __init__(self, clock, folder):
        self._clock, self._folder = clock, folder
        # From the end of the simulated sleeper's lying awake.
        self._eeg_uv = np.outer([-0.4, 0.6, 0.5, -0.4], simulate_night(3, 140)[0][20 * 3000 :])
        self._blinks = []

    def blink(self):
        self._blinks.append(int(self._clock.steady_s() * RATE_HZ))

    def connect(self):
        if (self._folder / "off").exists():
            raise headset_off("the headset")
        self._first = self._next = int(self._clock.steady_s() * RATE_HZ)

    def read(self, max_samples):
        index = np.arange(self._next, int(self._clock.steady_s() * RATE_HZ))
        self._next += len(index)
        eeg_uv = self._eeg_uv.take(index - self._first, axis=1, mode="wrap")
        if (self._folder / "loose").exists():
            eeg_uv[0] = _RAIL_UV
        for start in self._blinks:
            eeg_uv[1:3] += BLINK_UV * ((start <= index) & (index < start + RATE_HZ // 5))
        stamps_s = self._clock.wall_s() - (self._next - 1 - index) / RATE_HZ
        return Chunk(eeg_uv, (index - self._first) % 65536, stamps_s)

    def release(self):
        pass

    close = interrupt = release


def _obey(folder, clock, headband):
    while True:
        if (folder / "blink").exists():
            headband.blink()
            (folder / "blink").unlink()
        if (folder / "asleep").exists():
            clock.raced_from_s = min(clock.raced_from_s, Clock().steady_s())
        most = 0 if (folder / "full").exists() else resource.RLIM_INFINITY
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, resource.RLIM_INFINITY))
        time.sleep(0.05)


if __name__ == "__main__":
    start_logging()
    stops, path, clock = [], Path(sys.argv[1]), CatchingUp()
    signal.signal(signal.SIGTERM, lambda *_: stops.append(True))
    headband = Headband(clock, path.parent)
    threading.Thread(target=_obey, args=(path.parent, clock, headband), daemon=True).start()
    feed = BoardFeed(headband, clock)
    run_daemon(load_settings(path), load_model(), feed, clock, lambda: bool(stops))
