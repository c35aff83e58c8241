"""Reboots of a computer that wakes at the time it was switched off."""

import time

import numpy as np
import pytest

from somnod.host import clock as host_clock
from somnod.report.notices import notices
from somnod.report.record import read_record
from somnod.runtime.daemon import CLOCK_WAIT_S
from tests.support.household import minutes, sleep

WAKING = minutes("W", 5)


def assert_dated(home, night, start_s):
    assert (night.is_dated, night.start.timestamp()) == (True, pytest.approx(start_s, abs=0.01))
    starts_s = [each.start_unix_s for each in home.store.epochs.list(night.id)]
    np.testing.assert_allclose(starts_s, start_s + 30 * np.arange(len(starts_s)), rtol=0, atol=0.01)


@pytest.mark.parametrize("says_so", [True, False])
def test_two_nights_do_not_merge_and_the_second_is_redated(home, says_so):
    home.start().wear(sleep(4), WAKING).unplug(20).start()
    start_s = home.clock.true_s
    home.wear(sleep(1))
    assert not home.nights()[1].is_dated
    home.clock.behind_s, home.clock.is_synchronised = 0, says_so
    home.wear(sleep(3), WAKING).leave(1)
    first, second = home.nights()
    assert [night.statistics["total_sleep_min"] for night in (first, second)] == [240, 240]
    assert_dated(home, second, start_s)
    last = home.broker.payloads("epoch")[-1]
    assert (last["night"], last["start"][:10]) == (second.id, "2026-01-07")


def test_a_night_that_has_ended_is_redated_and_judged_again_even_by_another_daemon(home):
    home.start().unplug(40).start()
    start_s = home.clock.true_s
    home.wear(sleep(1), WAKING).leave(1).stop()
    [night] = home.nights()
    assert night.kind == "main"
    assert "clock had not been set" in notices(read_record(home.store, night))[0]
    home.clock.synchronise()
    home.start()
    nap = home.store.nights.find("2026-01-07")
    assert (nap.id, nap.kind, nap.start.hour) == (night.id, "nap", 14)
    assert_dated(home, nap, start_s)
    assert home.broker.holds("night")["start"].startswith("2026-01-07T14:30")


def test_a_night_from_an_earlier_boot_is_not_dated_by_this_ones_clock(home):
    home.start().unplug(24).start().wear(sleep(1), WAKING).leave(1)
    [night] = home.nights()
    home.unplug(5).start().clock.synchronise()
    assert home.leave(1).nights() == [night]


def test_a_night_goes_on_after_a_power_cut_if_the_network_answers_in_time(home):
    home.start().wear(sleep(1)).unplug(0.25)
    answer_s = home.clock.true_s + CLOCK_WAIT_S - 30
    home.clock.after_a_second = lambda: home.clock.true_s > answer_s and home.clock.synchronise()
    home.start().wear(sleep(1))
    [night] = home.nights()
    gaps = [each for each in home.store.epochs.list(night.id) if each.quality == "gap"]
    assert len(gaps) == 32


@pytest.mark.parametrize(
    ("off_h", "behind_s", "statuses"),
    [(0.1, 0, ["open"]), (0, 900, ["open"]), (0, 86_400, ["finished"]), (8, 0, ["finished"])],
)
def test_with_a_clock_battery_the_wall_clock_says_how_long_the_gap_was(
    home, off_h, behind_s, statuses
):
    home.start().wear(sleep(1)).unplug(off_h, has_battery=True)
    home.clock.behind_s = behind_s
    assert [night.status for night in home.start().tick().nights()] == statuses


@pytest.mark.parametrize(
    ("has_flag", "hardware_s", "is_set"),
    [(True, None, True), (False, None, False), (False, 40, False), (False, time.time(), True)],
    ids=["network", "nothing", "no battery", "battery"],
)
def test_what_sets_a_clock(tmp_path, monkeypatch, has_flag, hardware_s, is_set):
    monkeypatch.setattr(host_clock, "_TIMESYNCD_FLAG", tmp_path if has_flag else tmp_path / "no")
    monkeypatch.setattr(host_clock, "_HARDWARE_CLOCK", tmp_path / "since_epoch")
    monkeypatch.setattr(host_clock, "_is_synchronised", lambda: False)
    if hardware_s is not None:
        (tmp_path / "since_epoch").write_text(f"{hardware_s:.0f}\n")
    assert host_clock.Clock().is_set() is is_set
