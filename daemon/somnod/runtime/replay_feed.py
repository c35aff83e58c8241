"""Epochs from a recording, at any multiple of real speed."""

import time
from collections import deque

from somnod.files.recording import Recording
from somnod.host.clock import Clock
from somnod.nights.origin import origin_of
from somnod.runtime.feed import TimedEpoch
from somnod.runtime.trace import Trace
from somnod.signal.epochs import Epoch, cut_epochs
from somnod.stages import EPOCH_S
from somnod.store.live import Signal

_MAX_WAIT_S = 1.0


class ReplayFeed:
    """A `speed` of 0 is flat out."""

    def __init__(self, recording: Recording, speed: float, clock: Clock) -> None:
        self.origin = origin_of(recording)
        self.has_ended = False
        self.trace: Trace | None = None
        self._batches = cut_epochs(recording.blocks(), recording.sample_rate_hz, recording.montage)
        self._epoch_s = EPOCH_S / speed if speed else 0.0
        self._clock = clock
        self._ready: deque[Epoch] = deque()
        self._first_index = 0
        self._started_s = 0.0
        self._signal = Signal("streaming")

    def start(self, first_index: int, first_start_s: float | None) -> None:
        self._first_index, self._started_s = first_index, self._clock.steady_s()

    def poll(self, is_night_open: bool) -> list[TimedEpoch]:
        if self._ready:
            time.sleep(self._clock.real_s(min(max(0, self._wait_s()), _MAX_WAIT_S)))
        elif (batch := next(self._batches, None)) is not None:
            self._ready.extend(epoch for epoch in batch if epoch.index >= self._first_index)
        else:
            self.has_ended = True
        due = []
        while self._ready and self._wait_s() <= 0:
            epoch = self._ready.popleft()
            self._signal = Signal("streaming", epoch.quality, epoch.derivation)
            due.append(TimedEpoch(epoch, epoch.index * EPOCH_S))
        return due

    def signal(self) -> Signal:
        return self._signal

    def stop(self) -> None:
        self._ready.clear()

    def _wait_s(self) -> float:
        played = self._ready[0].index + 1 - self._first_index
        return self._started_s + played * self._epoch_s - self._clock.steady_s()
