"""A seeded year of one person's life, through the real daemon, store and alarm.

The life keeps its own diary, and the product's account must agree with it. To be quick, the band
is worn on only some of the nights; SOMNOD_YEAR_WORN=1 wears it on all, and SOMNOD_YEAR_SEED gives
another life.
"""

import json
import os
import random
import time as system_time
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from somnod.nights import importing
from somnod.nights.ending import end_open_night
from somnod.nights.origin import Origin
from somnod.report.sleep_days import sleep_days
from somnod.settings import AlarmSettings
from somnod.store.retention import apply_retention
from tests.support.household import MODEL, Household, Oracle, epoch_of, minutes, sleep

WORN_SHARE = float(os.environ.get("SOMNOD_YEAR_WORN", 0.15))
SEED = int(os.environ.get("SOMNOD_YEAR_SEED", 0))
ZONES = ("CET-1CEST,M3.5.0,M10.5.0/3", "EST5EDT,M3.2.0,M11.1.0", "IST-5:30")
FIRST_DAY, WAKE_TIME = date(2026, 1, 5), time(7)
# Blinks that pass for sleep, in the hour before it.
READING = minutes("W", 12) + "3" * 8 + minutes("W", 12)
STRAY_SLEEP_MIN = 4
UP = minutes("W", 4)


class Life:
    """Each `night_...` method lives one kind of night, from the evening on."""

    def __init__(self, home, patch):
        self.home, self._patch, self._rng = home, patch, random.Random(SEED)
        self.slept_min, self.cut_short = defaultdict(float), set()
        self.deadlines_s, self.unheard_by_broker_s, self.good_epochs = [], [], 0
        self.dismissed_s = []
        self.lived, self._plots = Counter(), []
        self._day, self._last_sleep = FIRST_DAY, None

    def live(self, day):
        """From one o'clock on this day to about noon on the next."""
        self._day, rng, home = day, self._rng, self.home
        self.wait_until(13)
        home.broker.is_down = self._chance("broker outage", 0.5 if home.broker.is_down else 0.06)
        home.battery_percent = 90
        if self._chance("journey", 0.025):
            self._patch.setenv("TZ", rng.choice([z for z in ZONES if z != os.environ["TZ"]]))
            home.leave(1)
            if home.clock.true_s > self._at(19):  # Eastwards, this evening has gone by.
                return self._expect_alarm()
        if home.clock.true_s < self._at(14) and self._chance("nap", 0.04):
            self.wait_until(rng.uniform(14, 15))
            self._wear(UP, sleep(0.4), UP, asleep_h=0.4)
        if home.clock.true_s < self._at(18) and self._chance("fitting", 0.05):
            self.wait_until(18)
            self._wear(minutes("W", 6), minutes("x", 2))
        if self._chance("import", 0.03):
            self._import()
        self.wait_until(20)
        self._expect_alarm()
        if rng.random() < WORN_SHARE:
            self._live_a_night()
        return None

    def night_ordinary(self):
        self._sleep_from(22.5, READING, self._hours(5.5, 8), STRAY_SLEEP_MIN)

    def night_late(self):
        self._sleep_from(self._rng.uniform(24.5, 28.5), UP, self._hours(2, 5))

    def night_with_a_short_break(self):
        self._sleep_from(23, UP, 3)
        self.home.leave(0.25)
        self._wear(UP, sleep(3), UP, asleep_h=3)

    def night_with_a_long_break(self):
        self._sleep_from(22, UP, self._hours(2, 4))
        self.home.leave(self._rng.choice([50, 90]) / 60)
        self._wear(UP, sleep(2), UP, asleep_h=2)

    def night_with_a_flat_battery(self):
        self.wait_until(23)
        self.home.battery_percent, hours = 4, self._hours(1, 4)
        self._wear(UP, sleep(hours), asleep_h=hours)
        self.cut_short.add(self._day)

    def night_ended_by_request(self):
        self._sleep_from(23, UP, 5)
        if self._rng.random() < 0.5:
            end_open_night(self.home.store)
        else:
            self.home.command("end_night")
        self.home.tick().wear(UP)  # Which is not recorded.

    def night_worn_to_breakfast(self):
        self._sleep_from(24, UP, 5.5)
        self._wear(minutes("W", 90))

    def night_with_restarts(self):
        self.wait_until(22.5)
        self._wear(UP, sleep(2), asleep_h=2)
        self.home.start()
        self._wear(sleep(1), asleep_h=1)
        clock = self.home.unplug(0.1).clock
        answer_s = clock.true_s + 40
        clock.after_a_second = lambda: clock.true_s > answer_s and clock.synchronise()
        self.home.start()
        clock.after_a_second = lambda: None
        self._wear(sleep(2), UP, asleep_h=2)

    def night_then_unplugged_for_the_day(self):
        """Two nights: the second begins with yesterday morning still on the clock."""
        self._sleep_from(26.5, UP, 5)
        self._day += timedelta(days=1)
        self.home.unplug((self._at(22.75) - self.home.clock.true_s) / 3600).start()
        self._expect_alarm()
        self._wear(UP, sleep(1), asleep_h=1)
        self.home.clock.synchronise()
        self._wear(sleep(3), UP, asleep_h=3)

    def night_up_early_and_the_alarm_dismissed(self):
        self._sleep_from(24, UP, 5.5)
        if self.deadlines_s[-1] == self._at(31):
            self.home.command("dismiss")
            self.dismissed_s.append(self.deadlines_s.pop())

    def days(self):
        while self._day < FIRST_DAY + timedelta(days=365):
            yield self._day
            self._day += timedelta(days=1)

    def _live_a_night(self):
        if not self._plots:  # Dealt from a pack, so that every kind comes up.
            self._plots = [name for name in dir(self) if name.startswith("night_")]
            self._rng.shuffle(self._plots)
        self.lived[plot := self._plots.pop()] += 1
        getattr(self, plot)()
        self.home.leave(1).tick()
        last_night = self.home.store.nights.last_night()
        assert (last_night.start - timedelta(hours=12)).date() == self._day, plot
        self._last_sleep = last_night

    def _sleep_from(self, hour, before, hours, stray_min=0):
        self.wait_until(hour + self._rng.uniform(0, 0.1))
        self._wear(before, sleep(hours), UP, asleep_h=hours + stray_min / 60)

    def _wear(self, *spells, asleep_h=0):
        self.home.wear(*spells)
        self.good_epochs += sum(letter in "W123R" for letter in "".join(spells))
        if asleep_h:
            self.slept_min[self._day] += 60 * asleep_h

    def _import(self):
        """Either a night from years ago, or the headset's own copy of the last one."""
        if self._last_sleep and self._rng.random() < 0.5:
            start, letters = self._last_sleep.start + timedelta(minutes=5), sleep(0.5)
        else:
            day = self._day.replace(year=self._day.year - 8)
            start, letters = datetime.combine(day, time(23)).astimezone(), sleep(3)
            self.slept_min[day] += 180
        staged = Oracle().stage([epoch_of(each, index) for index, each in enumerate(letters)])
        self._patch.setattr(importing, "stage_recording", lambda *_: iter(staged))
        recording = SimpleNamespace(
            start=start, date_is_assumed=False, path=Path("old.edf"), duration_s=None
        )
        origin = Origin("file", "Fp1", 256, {}, f"of {self._day}")
        night, _ = importing.import_recording(self.home.store, recording, origin, MODEL)
        apply_retention(self.home.store, self.home.settings.retention, night.id)
        if self._last_sleep and not self.home.broker.is_down:
            assert self.home.tick().broker.holds("night")["night"] == self._last_sleep.id

    def _expect_alarm(self):
        if (self._day + timedelta(days=1)).weekday() < 5:
            self.deadlines_s.append(self._at(24 + WAKE_TIME.hour))
            if self.home.broker.is_down:
                self.unheard_by_broker_s.append(self.deadlines_s[-1])

    def _at(self, hour):
        """By the local clock of this day; 25 is one in the morning."""
        system_time.tzset()
        return (datetime.combine(self._day, time()) + timedelta(hours=hour)).timestamp()

    def wait_until(self, hour):
        self.home.leave(max(0, round(self._at(hour) - self.home.clock.true_s)) / 3600)

    def _hours(self, least, most):
        return self._rng.randrange(round(4 * least), round(4 * most) + 1) / 4

    def _chance(self, name, share):
        self.lived[name] += (happens := self._rng.random() < share)
        return happens


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", ZONES[0])
        system_time.tzset()
        home = Household(tmp_path_factory.mktemp("year"), patch, now="12:00")
        alarm = AlarmSettings(WAKE_TIME, days="mon-fri", sound=True)
        home.settings = replace(home.settings, alarm=alarm)
        life = Life(home.start(), patch)
        for day in life.days():
            life.live(day)
        life.wait_until(12)
        home.broker.is_down = False
        home.tick().stop()
    system_time.tzset()
    yield life
    home.close()


def test_the_year_has_some_of_everything(year):
    assert len(year.lived) == 15
    assert min(year.lived.values()) >= 3


def test_every_sleep_is_counted_once_on_its_day(year):
    days = sleep_days(year.home.nights(), time(12))
    found = {each.day: each.statistics["total_sleep_min"] for each in days}
    assert found == pytest.approx(year.slept_min)
    with_main = [each for each in days if each.mains]
    assert {each.day for each in with_main if not each.is_whole} == year.cut_short
    assert {night.status for night in year.home.nights()} == {"finished"}


def test_no_epoch_is_lost_or_undelivered(year):
    store, stored = year.home.store, []
    for night in store.nights.list(origin="live"):
        epochs = store.epochs.list(night.id)
        assert [each.index for each in epochs] == list(range(len(epochs)))
        stored += [(night.id, each.index, each.live_stage) for each in epochs]
    assert sum(stage != "unscored" for *_, stage in stored) == year.good_epochs
    heard = (json.loads(each) for each in year.home.broker.heard["epoch"])
    firsts = dict.fromkeys((each["night"], each["epoch"], each["stage"]) for each in heard)
    assert list(firsts) == stored


def test_no_armed_alarm_is_missed_and_none_rings_unasked(year):
    def missed(rings_s, deadlines_s):
        return [
            datetime.fromtimestamp(deadline_s)
            for deadline_s in deadlines_s
            if not any(0 <= ring_s - deadline_s <= 30 for ring_s in rings_s)
        ]

    rings_s = year.home.speaker.rings_s
    events = [each for each in year.home.broker.payloads("event") if each["event"] == "alarm"]
    sent_s = [datetime.fromisoformat(each["time"]).timestamp() for each in events]
    assert len(year.deadlines_s) + len(year.dismissed_s) > 250
    assert missed(rings_s, year.deadlines_s) == []
    assert missed(sent_s, set(year.deadlines_s) - set(year.unheard_by_broker_s)) == []
    for ring_s in rings_s:
        assert any(-30 <= each - ring_s <= 1800 for each in year.deadlines_s)
