"""When the alarm rings and stops, through the real ringer and store on a clock that we turn."""

import json
import logging
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time

import pytest

from somnod.alarm.machine import Alarm
from somnod.alarm.reach import recorded_reach
from somnod.alarm.requests import snooze
from somnod.alarm.schedule import read_alarm
from somnod.errors import SomnodError
from somnod.settings import AlarmSettings
from somnod.stages import Stage
from somnod.store.nights import Status
from somnod.store.store import Store
from tests.report.nights import add_night
from tests.support.alarm import at

SNOOZE = snooze(AlarmSettings())
DATED = slice(5, 16)


def rung_early(bedside):
    return bedside().until("06:40", Stage.N3).until("06:41", Stage.N2)


@contextmanager
def database_busy(state_dir):
    with Store(state_dir) as other, other.transaction():
        yield


@pytest.mark.parametrize("stage", [Stage.W, Stage.N1, Stage.N2])
def test_light_sleep_rings_early_only_inside_the_window(bedside, stage):
    bed = bedside().until("06:15", Stage.N3).until("06:29:30", stage).until("06:41", Stage.REM)
    assert bed.rings() == []
    assert bed.until("06:45", stage).rings() == ["06:41 light_sleep"]


@pytest.mark.parametrize("stage", [Stage.N3, Stage.REM, Stage.UNSCORED, None])
def test_the_deadline_rings_whatever_the_stage(bedside, stage):
    assert bedside().until("08:00", stage).rings() == ["07:00 deadline"]


def test_the_states_of_a_morning(bedside):
    bed = bedside()
    assert bed.status == {
        "state": "armed",
        "next": "2026-01-06T07:00:00.000+01:00",
        "reason": None,
        "wake_time": "07:00",
        "window_minutes": 30,
        "days": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"],
        "once": None,
        "last_rang": None,
        "warning": None,
    }

    def shown():
        return bed.status["state"], bed.status["next"] and bed.status["next"][DATED]

    bed.until("07:01")
    assert (shown(), bed.status["reason"]) == (("ringing", "01-07T07:00"), "deadline")
    bed.ask(SNOOZE).until("07:09:30")
    assert shown() == ("snoozed", "01-06T07:10")
    bed.until("07:10")
    assert (shown(), bed.status["reason"]) == (("ringing", "01-07T07:00"), "snooze")
    bed.ask(Alarm.dismissed).until("08:00")
    assert shown() == ("armed", "01-07T07:00")
    assert bed.rings() == ["07:00 deadline", "07:10 snooze"]
    assert bed.rings("alarm_repeat") == ["07:00 deadline", "07:01 deadline"]
    bed.set(enabled=False)
    assert shown() == ("off", None)


def test_a_nap_is_not_cut_short_before_it_has_begun(bedside):
    bed = bedside("13:00").until("14:03", Stage.N2).set(wake_time="14:28")
    assert bed.until("14:40", Stage.W).rings() == ["14:28 deadline"]


def test_ten_minutes_of_sleep_since_it_was_set_allow_an_early_ring(bedside):
    bed = bedside("14:03").set(once="14:28").until("14:08", Stage.N1)
    assert bed.until("14:20", Stage.N2).rings() == ["14:18 light_sleep"]


def test_moving_it_later_stops_it_and_does_not_ring_it_again(bedside):
    bed = rung_early(bedside).until("06:45", Stage.W).set(wake_time="07:10")
    assert bed.status["state"] == "armed"
    assert bed.until("07:30", Stage.W).rings() == ["06:40 light_sleep", "07:10 deadline"]


def test_last_evenings_nap_does_not_count_as_having_slept(bedside):
    bed = bedside("02:00").until("03:00", Stage.N2).until("06:20")
    assert bed.until("07:01", Stage.W).rings() == ["07:00 deadline"]


def test_a_restart_remembers_tonights_sleep(bedside):
    bed = bedside("05:00")
    start = datetime.fromtimestamp(at("06:00")).astimezone()
    add_night(bed.store, [Stage.N3] * 70, start, status=Status.OPEN)
    bed.clock.now_s = at("06:35")
    assert bed.start().until("06:36", Stage.N2).rings() == ["06:35 light_sleep"]


def test_it_repeats_for_a_bounded_time_and_again_at_the_deadline(bedside):
    bed = rung_early(bedside).until("06:55", Stage.N2)
    assert (bed.status["state"], bed.status["next"][DATED]) == ("armed", "01-06T07:00")
    assert bed.until("09:00", Stage.N2).rings() == ["06:40 light_sleep", "07:00 deadline"]
    repeats = bed.rings("alarm_repeat")
    assert (len(repeats), repeats[18], repeats[-1]) == (38, "06:50 light_sleep", "07:09 deadline")
    assert set(bed.publisher.events[0]) == {"event", "time", "reason"}


@pytest.mark.parametrize("when", ["06:41", "06:55"])
def test_dismissing_an_early_ring_drops_the_deadline(bedside, when):
    bed = rung_early(bedside).until(when, Stage.W).ask(Alarm.dismissed)
    assert bed.until("08:00", Stage.N2).rings() == ["06:40 light_sleep"]
    assert bed.status["next"][DATED] == "01-07T07:00"


def test_a_snooze_does_not_carry_past_the_deadline(bedside):
    bed = bedside().until("06:55", Stage.N3).until("06:56", Stage.N2).ask(SNOOZE)
    assert bed.status["next"][DATED] == "01-06T07:00"
    assert bed.until("08:00", Stage.N2).rings() == ["06:55 light_sleep", "07:00 deadline"]


def test_only_a_close_alarm_can_be_dismissed_ahead(bedside):
    bed = bedside("04:30")
    for step in (Alarm.dismissed, SNOOZE):
        with pytest.raises(SomnodError, match="not ringing"):
            bed.ask(step)
    assert bed.until("05:30").ask(Alarm.dismissed).until("08:00").rings() == []


def test_a_second_tap_on_dismiss_spares_the_next_alarm(bedside):
    bed = bedside().set(once="06:10").until("06:11").ask(Alarm.dismissed)
    with pytest.raises(SomnodError):
        bed.ask(Alarm.dismissed)
    assert bed.until("08:00").rings() == ["06:10 deadline", "07:00 deadline"]


def test_a_test_rings_briefly_and_leaves_the_alarm_as_it_was(bedside):
    bed = bedside().ask(Alarm.tested)
    assert (bed.status["state"], bed.status["reason"]) == ("ringing", "test")
    assert bed.until("06:01").status["state"] == "armed"
    bed.ask(Alarm.tested).ask(Alarm.dismissed).until("07:01")
    assert bed.rings() == ["06:00 test", "06:01 test", "07:00 deadline"]
    with pytest.raises(SomnodError, match="dismiss it before"):
        bed.ask(Alarm.tested)


def test_weekdays_go_by_the_deadline_though_the_window_spans_midnight(bedside):
    bed = bedside("2026-01-08 22:00", "00:10", days="mon-fri")
    for day in range(8, 13):
        bed.clock.now_s = at(f"2026-01-{day:02} 23:20")
        bed.until(f"2026-01-{day + 1:02} 00:30", Stage.N2)
    early = [each for each in bed.rings(shown=DATED) if "light" in each]
    assert early == [f"01-{day}T23:40 light_sleep" for day in ("08", "11", "12")]
    assert len(bed.rings()) == 6


def test_a_one_off_rings_once_and_then_the_alarm_is_off(bedside):
    bed = bedside(wake_time=None).set(once="2026-01-06T05:30+00:00")
    assert bed.status["once"] == bed.status["next"] == "2026-01-06T06:30:00.000+01:00"
    assert bed.until("07:00").rings() == ["06:30 deadline"]
    assert (bed.status["state"], bed.status["once"]) == ("off", None)


def test_a_one_off_at_the_usual_time_is_one_alarm(bedside):
    bed = bedside().set(once="2026-01-06T07:00+01:00")
    assert bed.until("08:00").rings() == ["07:00 deadline"]


def test_skipping_leaves_out_one_morning_and_can_be_undone(bedside):
    bed = bedside(days="tue").set(skip=True).set(skip=True)
    assert bed.status["next"][DATED] == "01-13T07:00"
    assert bed.set(skip=False).status["next"][DATED] == "01-06T07:00"
    assert bed.set(skip=True, once="08:00").until("09:00").rings() == ["08:00 deadline"]


def test_switching_it_on_again_restores_the_time(bedside):
    bed = bedside(wake_time="06:10").until("06:11").set(enabled=False)
    assert bed.status["state"] == "off"
    assert bed.start().set(enabled=True).status["next"][DATED] == "01-07T06:10"


def test_a_wake_time_chosen_just_after_it_has_passed_means_tomorrow(bedside):
    bed = bedside("07:10", None).set(wake_time="07:00").until("08:00")
    assert (bed.rings(), bed.status["next"][DATED]) == ([], "01-07T07:00")


def test_an_unsent_alarm_does_not_count_as_rung(bedside, caplog):
    caplog.set_level(logging.INFO, "somnod")
    bed = bedside()
    bed.publisher.is_broker_down = True
    bed.until("07:15").start().until("07:25")
    assert "has rung" not in caplog.text
    assert "can reach nobody: the broker is not answering" in bed.status["warning"]
    bed.publisher.is_broker_down = False
    assert bed.until("07:34").status["state"] == "ringing"
    assert (bed.rings(), bed.status["warning"]) == (["07:26 deadline"], None)
    assert "has rung" in caplog.text


def test_an_alarm_that_reached_nobody_gives_up_and_says_so(bedside, caplog):
    bed = bedside()
    bed.publisher.is_broker_down = True
    bed.until("06:35", Stage.N2).until("07:30", Stage.N3)
    bed.publisher.is_broker_down = False
    assert bed.until("08:00").rings() == []
    assert "(deadline) reached nobody" in caplog.text


def test_an_early_ring_that_was_not_sent_waits_for_the_next_light_sleep(bedside):
    bed = bedside()
    bed.publisher.is_broker_down = True
    bed.until("06:35", Stage.N2).until("06:40", Stage.N3)
    bed.publisher.is_broker_down = False
    assert bed.until("06:50", Stage.N3).until("06:51", Stage.N1).rings() == ["06:50 light_sleep"]


def test_a_ring_goes_on_after_a_power_cut_without_a_second_alarm_event(bedside):
    bed = bedside().until("07:00")
    bed.clock.now_s = at("07:20")
    assert bed.start().until("07:29").status["state"] == "ringing"
    assert bed.until("07:31").status["state"] == "armed"
    assert bed.rings() == ["07:00 deadline"]


@pytest.mark.parametrize(
    ("back", "again"),
    [("07:05", ["07:10 snooze"]), ("07:20", ["07:20 snooze"]), ("06:17", ["06:26 snooze"])],
)
def test_a_snooze_survives_a_restart_even_with_a_clock_that_is_behind(bedside, back, again):
    bed = bedside().until("07:01").ask(SNOOZE)
    bed.clock.now_s = at(back)
    assert bed.start().until("08:00").rings()[1:] == again


def test_a_snooze_is_dropped_once_the_clock_shows_that_it_is_evening(bedside):
    bed = bedside().until("07:01").ask(SNOOZE).start()
    bed.clock.step_to(at("22:50"))
    assert bed.until("23:30").rings() == ["07:00 deadline"]


@pytest.mark.parametrize(("start", "rings"), [("07:29", 1), ("07:31", 0)])
def test_a_daemon_that_was_down_rings_up_to_half_an_hour_late(bedside, start, rings):
    assert len(bedside(start).until("08:00").rings()) == rings


@pytest.mark.parametrize(("to", "rings"), [("08:50", 1), ("09:10", 0)])
def test_a_clock_stepped_across_the_deadline_rings_up_to_two_hours_late(bedside, to, rings):
    bed = bedside()
    bed.clock.step_to(at(to))
    assert len(bed.until("10:00").rings()) == rings


def test_a_clock_that_goes_back_neither_stretches_nor_repeats_the_ring(bedside):
    bed = bedside().until("07:01")
    bed.clock.step_to(at("05:01"))
    assert bed.until("05:11").status["state"] == "armed"
    assert bed.until("08:00").rings() == ["07:00 deadline"]


@pytest.mark.parametrize(
    ("day", "wake_time", "expected"),
    [
        ("03-29", "04:00", "04:00:00.000+02:00"),
        ("03-29", "02:30", "03:30:00.000+02:00"),
        ("10-25", "04:00", "04:00:00.000+01:00"),
        ("10-25", "02:30", "02:30:00.000+02:00"),
    ],
)
def test_daylight_saving_time(bedside, day, wake_time, expected):
    bed = bedside(f"2026-{day} 01:00", wake_time).until(f"2026-{day} 05:00")
    assert bed.rings(shown=slice(11, None)) == [f"{expected} deadline"]


def test_a_change_of_time_zone_reaches_the_running_alarm(bedside, zone):
    bed, end = bedside("04:00"), "2026-01-06 07:30+01:00"
    zone("EET-2")
    assert bed.until("2026-01-06 04:01+01:00").status["next"] == "2026-01-06T07:00:00.000+02:00"
    assert bed.until(end).rings(shown=slice(11, None)) == ["07:00:00.000+02:00 deadline"]


def test_the_page_overrides_the_settings_until_the_times_are_edited(bedside):
    bed = bedside().set(wake_time="08:00", days="sat,sun")
    assert bed.start(replace(bed.settings, snooze_minutes=5)).status["days"] == ["sat", "sun"]
    assert bed.start(AlarmSettings(time(6, 30))).status["wake_time"] == "06:30"
    assert read_alarm(bed.store, AlarmSettings()).schedule[:2] == (time(6, 30), 30)


def test_a_command_that_read_other_settings_sets_the_first_mornings_alarm(bedside):
    bed = bedside("05:50")
    bed.settings = AlarmSettings()  # The daemon was given --config, and the command is not.
    assert bed.set(wake_time="06:00").until("07:01").rings() == ["06:00 deadline"]


def test_a_wake_time_put_in_the_settings_just_after_it_has_passed_means_tomorrow(bedside):
    bed = bedside("07:10", "09:00").start(AlarmSettings(time(7))).until("07:15")
    assert (bed.rings(), bed.status["next"][DATED]) == ([], "01-07T07:00")


def test_an_edited_alarm_rings_and_snoozes_though_the_database_is_busy(bedside, state_dir):
    bed = bedside("05:50", "08:00")
    with database_busy(state_dir):
        bed.start(AlarmSettings(time(6))).until("06:01")
        bed.ringer.change(SNOOZE)
        assert bed.until("06:02").rings() == ["06:00 deadline"]
    bed.journal.save(now=True)
    assert read_alarm(bed.store, AlarmSettings()) == bed.ringer.alarm
    assert bed.until("08:30").rings() == ["06:00 deadline", "06:10 snooze"]


def test_a_write_that_waited_does_not_undo_what_the_page_did_meanwhile(bedside, state_dir):
    bed = bedside("05:50", "08:00")
    with database_busy(state_dir):
        bed.start(AlarmSettings(time(6)))
    bed.set(wake_time="06:30")
    bed.journal.save(now=True)
    assert bed.until("08:30").rings() == ["06:30 deadline"]


def test_a_restored_database_is_told_the_daemons_settings_again(bedside, state_dir):
    bed = bedside()
    with Store(state_dir) as restored:
        restored.set_note("alarm_configured", ["09:00:00", 30])
        restored.set_note("alarm_reach", None)
    assert bed.until("07:01").rings() == ["07:00 deadline"]
    assert recorded_reach(bed.store).has_broker


def test_a_replay_lends_the_alarm_neither_its_stages_nor_its_settings(bedside):
    bed = bedside().set(wake_time="06:50").start(AlarmSettings(), is_replay=True)
    assert bed.until("07:10", Stage.N2).rings() == ["06:50 deadline"]
    assert bed.start(AlarmSettings(time(7))).status["wake_time"] == "06:50"


def test_the_notes_of_the_first_release_keep_their_meaning(bedside, state_dir):
    with Store(state_dir, create=True) as store:
        store.set_note("alarm_configured", ["07:00:00", 30])
        store.set_note("alarm_chosen", ["06:45:00", 20])
        store.set_note("alarm_rung", "2026-01-06T06:45:00")
    bed = bedside("06:50").until("07:10")
    assert (bed.rings(), bed.status["next"][DATED]) == ([], "01-07T06:45")


@pytest.mark.parametrize("note", ["[]", '"x"', "7", '{"ring": {"reason": 1}}'])
def test_an_unreadable_state_does_not_cancel_the_alarm(bedside, state_dir, note):
    with Store(state_dir, create=True) as store:
        store.set_note("alarm_state", json.loads(note))
    assert bedside("06:58").until("07:01").rings() == ["07:00 deadline"]
