"""When a live night begins and ends, and what it is then said to be."""

import logging
from datetime import time

import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from somnod.files.hypnograms import read_hypnogram
from somnod.nights.ending import end_open_night
from somnod.nights.session import Session
from somnod.report.record import read_record
from somnod.report.statistics import sleep_statistics
from somnod.runtime.units_watch import UnitsWatch
from somnod.settings import NightSettings
from somnod.signal.epochs import epochs_of
from somnod.stages import SCORED_STAGES, Quality, Stage
from somnod.store.live import Signal
from somnod.store.sessions import doubt_about
from tests.support.household import minutes, sleep

READING, WAKING = minutes("W", 20), minutes("W", 5)


def outcomes(home):
    """Each night's kind, why it ended, and its minutes in bed."""
    return [
        (night.kind, night.end_reason, night.statistics and night.statistics["time_in_bed_min"])
        for night in home.nights()
    ]


def test_a_day_on_the_charger_makes_no_night_even_if_the_headset_is_handled(home):
    home.start().wear("x" * 100, "WWW", "x" * 100)
    assert home.nights() == []
    assert home.broker.events() == []


def test_noise_that_passes_for_signal_at_first_is_no_night_and_no_time_in_bed(home):
    home.start().wear("W" * 11, minutes("n", 45))
    assert home.nights() == []
    home.wear(sleep(1), WAKING, minutes("x", 20), "W" * 11, minutes("n", 25))
    assert outcomes(home) == [("main", "taken_off", 65)]


@pytest.mark.parametrize("pause", ["", "m", minutes("x", 20)], ids=len)
@pytest.mark.parametrize("noise_epochs", [4, 11])
def test_noise_that_passes_for_sleep_does_not_cut_a_short_night_short(home, pause, noise_epochs):
    home.start().wear(sleep(4), WAKING, pause, "2" * noise_epochs, minutes("n", 45))
    assert outcomes(home) == [("main", "taken_off", 245)]
    assert home.nights()[0].statistics["total_sleep_min"] == 240


def test_noise_does_not_hide_what_cut_a_night_short(home):
    home.start().wear(sleep(4), minutes("_", 20), "W" * 11, minutes("n", 25))
    assert outcomes(home) == [("main", "link", 240)]


def test_a_dropped_night_leaves_stage_as_the_store_has_it(home):
    home.start().wear(sleep(1), WAKING).leave(2)
    [night] = home.nights()
    home.wear("222")
    assert home.broker.holds("stage")["night"] != night.id
    home.leave(1)
    assert home.broker.holds("stage")["night"] == night.id
    home.wear(sleep(0.2))
    assert home.broker.events().count("sleep_onset") == 2


def test_the_summary_comes_a_quarter_of_an_hour_after_getting_up(home):
    home.start().wear(READING, sleep(7), WAKING, minutes("n", 14))
    [night] = home.nights()
    efficiency = round(100 * 420 / 445, 1)
    assert read_record(home.store, night).statistics["efficiency_percent"] == efficiency
    assert home.broker.payloads("night") == []
    home.wear(minutes("n", 1)).tick()
    [summary] = home.broker.payloads("night")
    assert summary["statistics"]["efficiency_percent"] == efficiency
    assert outcomes(home) == [("main", "taken_off", 445)]
    assert home.broker.payloads("event")[-1]["reason"] == "taken_off"


def test_half_an_hour_out_of_bed_at_three_is_a_gap(home):
    home.start().wear(sleep(4), WAKING).leave(0.5).wear(WAKING, sleep(3), WAKING).leave(1)
    assert outcomes(home) == [("main", "taken_off", 465)]


def test_a_band_that_is_handled_adds_no_time_in_bed(home):
    home.start().wear("W", minutes("x", 40), sleep(4), WAKING, minutes("x", 40), "W")
    home.wear(minutes("x", 5))
    assert outcomes(home) == [("main", "taken_off", 245)]
    assert home.nights()[0].statistics["onset_latency_min"] == 0


def test_someone_who_comes_back_at_the_last_minute_goes_on_with_the_night(home):
    home.start().wear(sleep(3), WAKING, minutes("x", 44), WAKING, sleep(1))
    assert [night.status for night in home.nights()] == ["open"]


@pytest.mark.parametrize(("slept_h", "patience_min"), [(6, 60), (3, 120)])
def test_long_wake_ends_the_night_at_the_last_sleep_whatever_the_model_mistakes(
    home, slept_h, patience_min
):
    breakfast = ("W" * 40 + "3333" + "W" * 10 + "111111") * 10
    home.start().wear(sleep(slept_h), breakfast[: 2 * patience_min - 2])
    assert home.nights()[0].status == "open"
    home.wear(breakfast[:100]).leave(0.25).tick()
    assert outcomes(home)[0] == ("main", "awake", 60 * slept_h)
    assert [night.kind for night in home.nights()] == ["main", "no_sleep"]
    assert home.broker.events().count("night_ended") == 1
    assert home.broker.holds("night")["night"] == home.nights()[0].id


def test_three_hours_of_lying_awake_end_nothing(home):
    home.start().wear(minutes("W", 180), sleep(4), WAKING).leave(1)
    [night] = home.nights()
    assert night.statistics["lasting_sleep_latency_min"] == 180


@pytest.mark.parametrize(
    ("night", "battery_percent", "then", "reason"),
    [
        (sleep(4), 3, "_", "battery"),
        (sleep(4) + "WW", 3, "_", "battery"),
        (sleep(7), 3, "_", "battery"),
        (sleep(4), 60, "_", "link"),
        (sleep(4), None, "_", "link"),
        (sleep(4), 3, "x", "contact"),
        (sleep(4) + WAKING, 60, "_", "taken_off"),
        (sleep(7) + WAKING, 3, "_", "taken_off"),
        (sleep(7) + "m", 60, "_", "taken_off"),
    ],
    ids=lambda value: str(value)[-3:],
)
def test_a_night_says_what_cut_it_short(home, night, battery_percent, then, reason):
    home.battery_percent = battery_percent
    home.start().wear(night, minutes(then, 45)).tick()
    [stored] = home.nights()
    assert (stored.end_reason, stored.is_cut_short) == (reason, reason != "taken_off")


def test_a_flat_battery_is_the_reason_whoever_then_ends_the_night(home):
    home.battery_percent = 2
    home.start().wear(sleep(1), minutes("_", 10)).stop()
    night = end_open_night(home.store)
    assert (night.end_reason, night.kind) == ("battery", "main")


def test_the_share_of_lost_samples_is_of_the_time_in_bed(home):
    home.lost_share = 0.02
    home.start().wear(sleep(0.75), "_" * 2, sleep(1)[:98], WAKING).leave(1)
    assert home.nights()[0].loss_percent == pytest.approx(3.0)


def test_a_night_ends_after_twenty_hours_and_is_not_believed(home):
    home.start(adapt=True).wear(sleep(20), "2").tick()
    night, following = home.nights()
    assert (night.end_reason, home.store.epochs.count(night.id)) == ("too_long", 2400)
    assert following.status == "open"
    assert not night.may_be_learnt_from
    assert (home.children, night.adaptation["verdict"]) == ([], "skipped")
    assert "over 14 hours of sleep" in night.adaptation["reason"]


def test_a_set_hour_ends_the_night(home):
    home.start(end_at=time(22, 50)).wear("W" * 45)
    assert [home.store.epochs.count(night.id) for night in home.nights()] == [40, 5]
    assert [night.end_reason for night in home.nights()] == ["set_hour", None]


def test_a_fitting_or_a_nap_is_not_last_night(home):
    home.start().wear(sleep(7), WAKING).leave(8)
    home.wear(sleep(0.5), WAKING).leave(4).wear(minutes("W", 6)).leave(1)
    night, nap, fitting = home.nights()
    assert (night.kind, nap.kind, fitting.kind) == ("main", "nap", "no_sleep")
    assert [each["night"] for each in home.broker.payloads("night")] == [night.id]
    assert [each["night"] for each in home.broker.payloads("nap")] == [nap.id, fitting.id]
    assert home.store.nights.last_night() == night
    home.broker.retained.clear()
    assert home.start().broker.holds("night")["night"] == night.id


def test_a_short_night_is_the_main_sleep_but_dozing_on_after_a_long_one_is_not(home):
    home.start().wear(sleep(5.5), WAKING).leave(1).wear(sleep(0.5), WAKING).leave(20)
    home.wear(sleep(2), WAKING).leave(1)
    assert [night.kind for night in home.nights()] == ["main", "nap", "main"]


def test_a_shift_workers_night_hours_follow_the_day_boundary(home):
    home.start(day_starts_at=time(22)).leave(4).wear(sleep(1), WAKING).leave(7)
    home.wear(sleep(2), WAKING).leave(1)
    assert [(night.start.hour, night.kind) for night in home.nights()] == [(2, "nap"), (10, "main")]


def test_another_process_ends_the_night_at_once_and_the_next_does_not_begin(home):
    home.start().wear(sleep(4), WAKING)
    assert end_open_night(home.store).statistics["total_sleep_min"] == 240
    home.tick()
    assert [len(home.broker.payloads("night")), home.broker.events()[-1]] == [1, "night_ended"]
    home.wear(minutes("W", 9))
    assert outcomes(home) == [("main", "asked", 245)]
    assert end_open_night(home.store) is None
    home.wear(minutes("W", 2))
    assert len(home.nights()) == 2


def test_an_epoch_on_its_way_as_the_night_is_ended_changes_nothing(home):
    home.start().wear(sleep(1))
    ended = end_open_night(home.store)
    home.wear("W").tick()
    [night] = home.nights()
    assert (night.in_bed, night.carried_state) == (ended.in_bed, None)
    assert read_record(home.store, night).statistics == night.statistics


def test_putting_the_band_on_again_begins_a_night_straight_after_an_end(home):
    home.start().wear("WWW")
    end_open_night(home.store)
    home.tick().wear("xxxx", "W")
    assert [night.status for night in home.nights()] == ["finished", "open"]


def test_ctrl_c_ends_the_night_and_sigterm_does_not(home):
    home.start().wear(sleep(1)).stop()
    assert [night.status for night in home.nights()] == ["open"]
    home.start().wear(sleep(1)).interrupt()
    assert outcomes(home) == [("main", "asked", 120)]
    assert home.broker.holds("night")["statistics"]["total_sleep_min"] == 120
    assert home.broker.events().count("sleep_onset") == 1


def test_the_end_night_command_ends_it_too(home):
    home.start().command("end_night").wear(sleep(1), WAKING).command("end_night")
    assert outcomes(home) == [("main", "asked", 65)]
    assert home.broker.holds("night")["end_reason"] == "asked"


def test_a_night_ended_with_the_daemon_stopped_gets_its_summary_at_the_next_start(home):
    home.start().wear(sleep(1)).stop()
    night = end_open_night(home.store)
    home.start().tick()
    assert [each["night"] for each in home.broker.payloads("night")] == [night.id]


@pytest.mark.parametrize(("last", "reason"), [("", "outage"), (WAKING, "stopped")])
def test_a_night_that_ends_at_start_up_is_announced(home, last, reason):
    home.start().wear(sleep(4), last).unplug(3, has_battery=True).start().tick()
    event = home.broker.payloads("event")[-1]
    assert (event["event"], event["reason"]) == ("night_ended", reason)
    assert [night.status for night in home.nights()] == ["finished"]


def test_another_montage_ends_the_night(home):
    home.start().wear("W" * 12).start("Fp2").wear("WW")
    assert [(night.montage, night.end_reason) for night in home.nights()] == [
        ("Fp1", "stopped"),
        ("Fp2", None),
    ]


def test_a_replay_leaves_an_open_live_night_to_go_on(home):
    home.start().wear(sleep(1)).start(fingerprint="f").wear("WWW")
    assert end_open_night(home.store).origin == "replay"
    home.start().wear(sleep(1))
    [live] = home.store.nights.list(origin="live")
    assert (live.status, home.store.epochs.count(live.id)) == ("open", 243)


def test_no_real_night_is_ended_early_or_doubted(shared):
    data = shared / "data"
    paths = [*data.glob("nights-20hz/*-Hypnogram.edf"), *data.glob("full-band/ucd*-Hypnogram.edf")]
    assert len(paths) == 29
    for path in paths:
        stages = [[*SCORED_STAGES, Stage.UNSCORED][each] for each in read_hypnogram(path).labels]
        session = Session(NightSettings())
        for index, stage in enumerate(stages):
            session.observe(index, stage, Quality.GAP if stage is Stage.UNSCORED else Quality.OK)
            assert session.ending_due(Signal("streaming"), 0) is None, (path.name, index)
        assert doubt_about(sleep_statistics(stages), "live") is None


def test_a_board_in_the_wrong_units_gets_one_message(caplog):
    huge = epochs_of(1000 * simulate_night(0, 1)[0], 100)[0]
    watch = UnitsWatch()
    with caplog.at_level(logging.WARNING):
        for _ in range(10):
            watch.observe([huge])
    assert caplog.text.count("units are probably wrong") == 1


def test_epochs_keep_their_times_through_midnight_a_clock_step_and_a_restart(home):
    home.start().wear(sleep(2))
    home.clock.behind_s = 3600
    home.wear("2" * 5).start().wear("2" * 5)
    [night] = home.nights()
    starts_s = [each.start_unix_s for each in home.store.epochs.list(night.id)]
    np.testing.assert_allclose(starts_s, night.start.timestamp() + 30 * np.arange(250), atol=1e-3)
