"""When nights begin and end, on a clock that the test moves."""

from dataclasses import replace
from datetime import datetime, time

import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from somnod.host.clock import Clock
from somnod.nights.origin import Origin
from somnod.runtime.feed import TimedEpoch
from somnod.runtime.journal import Journal
from somnod.runtime.recorder import Recorder
from somnod.settings import NightSettings
from somnod.signal.epochs import epochs_of
from somnod.store.store import Store

SIGNAL_UV = simulate_night(0, 1)[0]
GOOD, FLAT, HUGE = (epochs_of(gain * SIGNAL_UV, 100)[0] for gain in (1, 0, 1000))


class Bedside(Clock):
    """A daemon's recorder, and the clock it reads."""

    def __init__(self, store, model):
        self.store, self._model = store, model
        self.now_s, self.boot = 1000.0, "first"
        self.wall_offset_s = datetime(2026, 1, 5, 23, 55).timestamp() - self.now_s

    def steady_s(self):
        return self.now_s

    def wall_s(self):
        return self.now_s + self.wall_offset_s

    def boot_id(self):
        return self.boot

    def start(self, montage="Fp1", **settings):
        origin = Origin("cyton", montage, 250, {})
        journal = Journal(self.store, None)
        self.recorder = Recorder(
            self.store, journal, self._model, origin, NightSettings(**settings), self
        )
        self._index, start_s = self.recorder.resume()
        self._start_s = self.now_s if start_s is None else start_s
        return self._index, start_s

    def feed(self, epoch, count):
        for _ in range(count):
            self.now_s = max(self.now_s, self._start_s + 30)
            self.recorder.add([TimedEpoch(replace(epoch, index=self._index), self._start_s)])
            self._index, self._start_s = self._index + 1, self._start_s + 30

    def nights(self):
        return [
            (night.status, self.store.epochs.count(night.id)) for night in self.store.nights.list()
        ]


@pytest.fixture
def bedside(state_dir, model):
    with Store(state_dir, create=True) as store:
        yield Bedside(store, model)


def test_a_day_on_the_charger_makes_no_night_even_if_the_headset_is_handled(bedside):
    bedside.start()
    for epoch, count in ((FLAT, 1000), (GOOD, 3), (FLAT, 1000)):
        bedside.feed(epoch, count)
    assert bedside.nights() == []


def test_midnight_and_a_clock_step_move_no_epoch(bedside):
    bedside.start()
    bedside.feed(GOOD, 20)
    bedside.wall_offset_s -= 3600
    bedside.feed(GOOD, 5)
    assert bedside.start() == (25, 1000 + 25 * 30)
    bedside.feed(GOOD, 5)
    [night] = bedside.store.nights.list()
    starts_s = [each.start_unix_s for each in bedside.store.epochs.list(night.id)]
    np.testing.assert_allclose(starts_s, night.start.timestamp() + 30 * np.arange(30), atol=1e-3)


@pytest.mark.parametrize(
    ("wall_moved_s", "expected"), [(300, (20, 50 - 300)), (-900, (20, 50)), (8 * 3600, (0, None))]
)
def test_after_a_reboot_the_wall_clock_says_how_long_the_gap_was(bedside, wall_moved_s, expected):
    bedside.start()
    bedside.feed(GOOD, 20)
    bedside.wall_offset_s, bedside.now_s, bedside.boot = (
        bedside.wall_s() + wall_moved_s - 50,
        50,
        "second",
    )
    assert bedside.start() == pytest.approx(expected)
    assert bedside.nights() == [("open" if expected[0] else "ended", 20)]


def test_another_montage_ends_the_night_and_starts_from_a_fresh_state(bedside):
    bedside.start()
    bedside.feed(GOOD, 12)
    bedside.start("Fp2")
    bedside.feed(GOOD, 2)
    assert bedside.nights() == [("ended", 12), ("open", 2)]
    first, second = (bedside.store.epochs.list(night.id) for night in bedside.store.nights.list())
    np.testing.assert_array_equal(first[1].probabilities, second[1].probabilities)


def test_a_set_hour_ends_the_night(bedside):
    bedside.start(end_at=time(0, 15))
    bedside.feed(GOOD, 45)
    assert bedside.nights() == [("ended", 40), ("open", 5)]


def test_a_board_in_the_wrong_units_gets_a_message_and_no_night(bedside, caplog):
    bedside.start()
    bedside.feed(HUGE, 10)
    assert caplog.text.count("units are probably wrong") == 1
    assert bedside.nights() == []
