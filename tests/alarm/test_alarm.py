import time as clock
from datetime import datetime, time

import pytest

from somnod.alarm.schedule import Alarm, choose_alarm, current_alarm, declare_alarm
from somnod.publish.payloads import iso_time
from somnod.settings import AlarmSettings
from somnod.stages import Stage
from somnod.store.store import Store


@pytest.fixture(autouse=True)
def central_europe():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        clock.tzset()
        yield
    clock.tzset()


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def rings(moments_s, wake="07:00", stage_at=lambda _: Stage.N3, window=30):
    alarm, settings, rung = Alarm(None), AlarmSettings(time.fromisoformat(wake), window), []
    for now_s in moments_s:
        alarm.observe(stage_at(now_s), now_s)
        if due := alarm.due(settings, now_s):
            alarm.rung = due[0]
            rung.append((iso_time(now_s)[5:16] + iso_time(now_s)[-6:-3], due[1]))
    return rung


def span(start, end):
    return [*range(at(start), at(end), 30)]


NIGHT = span("2026-01-05 22:00", "2026-01-06 12:00")


def test_the_first_light_sleep_inside_the_window_rings_once():
    def stage_at(now_s):
        return Stage.REM if at("2026-01-06 06:30") <= now_s < at("2026-01-06 06:41") else Stage.N2

    assert rings(NIGHT, stage_at=stage_at) == [("01-06T06:41+01", "light_sleep")]


@pytest.mark.parametrize("stage", [Stage.N3, Stage.REM, Stage.UNSCORED])
def test_the_deadline_rings_whatever_the_stage(stage):
    assert rings(NIGHT, stage_at=lambda _: stage) == [("01-06T07:00+01", "deadline")]


def test_it_rings_each_day_and_its_window_may_span_midnight():
    days = span("2026-01-05 12:00", "2026-01-07 12:00")
    assert [when for when, _ in rings(days, "00:10", lambda _: Stage.W)] == [
        "01-05T23:40+01",
        "01-06T23:40+01",
    ]


@pytest.mark.parametrize(
    ("day", "wake", "expected"),
    [
        ("03-29", "07:00", "03-29T07:00+02"),
        ("03-29", "02:30", "03-29T03:30+02"),
        ("10-25", "07:00", "10-25T07:00+01"),
        ("10-25", "02:30", "10-25T02:30+02"),
    ],
)
def test_daylight_saving_time(day, wake, expected):
    assert rings(span(f"2026-{day} 00:00", f"2026-{day} 12:00"), wake) == [(expected, "deadline")]


def test_clock_steps_and_restarts():
    before = span("2026-01-06 05:00", "2026-01-06 06:00")
    assert len(rings(NIGHT + NIGHT)) == 1
    assert rings(before + span("2026-01-06 08:00", "2026-01-06 09:00")) == [
        ("01-06T08:00+01", "deadline")
    ]
    assert len(rings(span("2026-01-06 07:10", "2026-01-06 09:00"))) == 1
    assert rings(span("2026-01-06 08:00", "2026-01-06 09:00")) == []


def test_the_page_overrides_the_settings_until_they_are_edited(state_dir):
    first, chosen, edited = (AlarmSettings(time(hour)) for hour in (6, 7, 8))
    with Store(state_dir, create=True) as store:
        choose_alarm(store, first, chosen)
        declare_alarm(store, first)
        assert current_alarm(store, first) == chosen
        declare_alarm(store, edited)
        assert current_alarm(store, first) == edited
