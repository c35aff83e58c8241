"""The state of the link and the electrodes, for the `signal` topic and for the phone page."""

import time
from pathlib import Path

from somnod.publish.payloads import event_payload, signal_payload
from somnod.publish.publisher import Event, Publisher
from somnod.store.live import HEARTBEAT_S, Signal, write_live

_LOW_BATTERY_PERCENT = 20
# Well above it, so that a reading that wavers is announced once.
_CHARGED_PERCENT = 30


class LiveSignal:
    def __init__(self, state_dir: Path, publisher: Publisher | None) -> None:
        self._state_dir = state_dir
        self._publisher = publisher
        self._signal: Signal | None = None
        self._written_s = 0.0
        self._battery_low: Event | None = None

    @property
    def current(self) -> Signal | None:
        """What `read_live` would give, had every write worked."""
        signal, is_fresh = self._signal, time.monotonic() - self._written_s < 1.5 * HEARTBEAT_S
        return signal if signal and is_fresh and signal.link != "stopped" else None

    def show(self, signal: Signal) -> None:
        now_s = time.monotonic()
        if signal == self._signal and now_s - self._written_s < HEARTBEAT_S:
            return
        self._signal, self._written_s = signal, now_s
        if self._publisher:
            self._publisher.set_state("signal", signal_payload(signal))
            self._watch_battery(self._publisher, signal)
        try:
            write_live(self._state_dir, signal)
        except OSError:  # A full disk, which the journal reports.
            return

    def _watch_battery(self, publisher: Publisher, signal: Signal) -> None:
        percent, event = signal.battery_percent, self._battery_low
        if percent is None or signal.link != "streaming":
            return
        if percent > _CHARGED_PERCENT:
            if event:
                event.withdraw()
            self._battery_low = None
        elif percent <= _LOW_BATTERY_PERCENT and (event is None or event.is_lost):
            payload = event_payload("battery_low", time.time(), battery_percent=percent)
            self._battery_low = publisher.send_event(payload)
