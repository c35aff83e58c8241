"""The state of the link and the electrodes, for the `signal` topic and for the phone page."""

import time
from pathlib import Path

from somnod.publish.payloads import signal_payload
from somnod.publish.publisher import Publisher
from somnod.store.live import HEARTBEAT_S, Signal, write_live


class LiveSignal:
    def __init__(self, state_dir: Path, publisher: Publisher | None) -> None:
        self._state_dir = state_dir
        self._publisher = publisher
        self._signal: Signal | None = None
        self._written_s = 0.0

    def show(self, signal: Signal) -> None:
        now_s = time.monotonic()
        if signal == self._signal and now_s - self._written_s < HEARTBEAT_S:
            return
        self._signal, self._written_s = signal, now_s
        if self._publisher:
            self._publisher.set_state("signal", signal_payload(signal))
        try:
            write_live(self._state_dir, signal)
        except OSError:  # A full disk, which the journal reports.
            return
