"""The daemon in this process, fed one epoch of four Muse channels at a time."""

import time

import numpy as np

from somnod.demo.simulation import simulate_night
from somnod.host.clock import Clock
from somnod.nights.origin import Origin
from somnod.runtime.daemon import run_daemon
from somnod.runtime.feed import TimedEpoch
from somnod.signal.epochs import Epocher
from somnod.signal.montage import Derivation, Montage
from somnod.staging.catalog import load_model
from somnod.store.live import Signal

RATE_HZ = 256
MONTAGE = Montage((Derivation("AF7-TP10", (1, 3)), Derivation("AF8-TP9", (2, 0))), (-1000, 1000))
NIGHT_EPOCHS = 960
# The default wait with the headset off, which ends a night.
WAIT_EPOCHS = 90


class PacedFeed(Clock):
    """Also the daemon's clock. `in_hand_s[i]` is when epoch i's last sample was read.

    `is_due` is asked before each epoch, and time stands still while it says no.
    """

    origin = Origin("muse_s", MONTAGE.name, RATE_HZ, {})
    trace = None

    def __init__(self, epochs, pause_s=0.0, is_due=lambda index: True):
        self.has_ended, self.in_hand_s = False, np.zeros(epochs)
        self._pause_s, self._is_due = pause_s, is_due
        self._night_uv = simulate_night(0, NIGHT_EPOCHS, RATE_HZ)[0].reshape(NIGHT_EPOCHS, -1)
        self._epocher = Epocher(RATE_HZ, MONTAGE)

    def run(self, settings):
        run_daemon(settings, load_model(), self, self, lambda: False)

    def steady_s(self):
        return 30.0 * self._epocher.next_index

    def wall_s(self):
        return 1.8e9 + self.steady_s()

    def start(self, first_index, first_start_s):
        pass

    def poll(self, is_night_open):
        index = self._epocher.next_index
        if not self._is_due(index):
            time.sleep(0.05)
            return []
        time.sleep(self._pause_s)
        within = index % (NIGHT_EPOCHS + WAIT_EPOCHS)
        half_uv = (
            self._night_uv[within] / 2 if within < NIGHT_EPOCHS else np.nan * self._night_uv[0]
        )
        block_uv = np.outer([-1, 1, 1, -1], half_uv)
        self.in_hand_s[index] = time.perf_counter()
        self.has_ended = index + 1 == len(self.in_hand_s)
        return [TimedEpoch(epoch, 30.0 * index) for epoch in self._epocher.push(block_uv)]

    def signal(self):
        # Changes with each epoch, so that it is written as often as in a real night.
        return Signal("streaming", "ok", MONTAGE.name, self._epocher.next_index % 2)

    def stop(self):
        pass
