"""How fast the headset's battery drains, so that the page can say whether it will last."""

from functools import partial
from typing import NamedTuple

from somnod.runtime.journal import Journal
from somnod.store.live import Signal
from somnod.store.store import Store

_NOTE = "battery_drain"
# A level is read in whole percent and flickers, so less than this says little.
_MIN_DROP_PERCENT = 5
_MIN_SPELL_S = 1800
_FLICKER_PERCENT = 2
# After a longer break it may have been off, or on its charger.
_MAX_BREAK_S = 300


class _Reading(NamedTuple):
    steady_s: float
    percent: int


class BatteryWatch:
    """Measures over each unbroken spell of streaming, and stores at every fifth percent."""

    def __init__(self, store: Store, journal: Journal, headset: str) -> None:
        self._store = store
        self._journal = journal
        self._headset = headset
        self._first: _Reading | None = None
        self._last = _Reading(0, 0)
        self._stored_percent = 0

    def observe(self, signal: Signal, steady_s: float) -> None:
        if signal.link != "streaming" or signal.battery_percent is None:
            return
        now, last = _Reading(steady_s, signal.battery_percent), self._last
        self._last = now
        is_broken = now.steady_s - last.steady_s > _MAX_BREAK_S
        if self._first is None or is_broken or now.percent > self._first.percent + _FLICKER_PERCENT:
            self._first, self._stored_percent = now, now.percent
        spell_s = now.steady_s - self._first.steady_s
        if spell_s >= _MIN_SPELL_S and self._stored_percent - now.percent >= _MIN_DROP_PERCENT:
            self._stored_percent = now.percent
            drain = round(3600 * (self._first.percent - now.percent) / spell_s, 2)
            note = {"headset": self._headset, "percent_per_hour": drain}
            self._journal.write(partial(self._store.set_note, _NOTE, note))

    def forget_other_headsets(self) -> None:
        if (note := self._store.note(_NOTE)) and note["headset"] != self._headset:
            self._journal.write(partial(self._store.set_note, _NOTE, None))


def drain_percent_per_hour(store: Store) -> float | None:
    """As last measured. None until the headset has streamed for long enough."""
    note = store.note(_NOTE)
    return note["percent_per_hour"] if note else None
