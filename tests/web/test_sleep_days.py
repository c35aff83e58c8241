"""Which sessions the page shows as last night, adds up, and averages."""

from dataclasses import replace
from datetime import time, timedelta

import pytest

from somnod.nights.figures import refresh_figures
from somnod.report.statistics import sleep_statistics
from somnod.settings import NightSettings
from somnod.store.sessions import doubt_about
from somnod.web.app import create_app
from somnod.web.history import briefs
from somnod.web.trends import trends
from tests.report.nights import START, add_night, spelt
from tests.support.household import sleep


def add(store, letters, after_h=0, **columns):
    """`after_h` counts from Friday 6 March, 23:10."""
    night_id = add_night(store, spelt(letters), START + timedelta(hours=after_h), **columns)
    refresh_figures(store, night_id)
    return night_id


def shown(store, day_starts_at=time(12)):
    return trends(briefs(store), START.date() + timedelta(days=7), 2, day_starts_at)


def hours_by_day(found):
    return {bar.day.day.day: bar.day.statistics["total_sleep_min"] / 60 for bar in found.bars}


def test_a_day_adds_up_a_broken_night_and_a_nap_but_is_judged_by_the_night(store, settings):
    add(store, "W" * 60 + sleep(0.5), -9)
    add(store, "W" * 20 + sleep(3))
    add(store, sleep(4), 4)
    add(store, "W" * 12, -5)
    found = shown(store)
    assert hours_by_day(found) == {6: 7.5}
    assert (found.means["total_sleep_min"], found.means["onset_latency_min"]) == (450, 10)
    assert (found.means["efficiency_percent"], found.left_out) == (98, {"no sleep": 1})
    front = create_app(settings, None).test_client().get("/live").json["html"]
    assert "Last night, 6 Mar" in front
    assert "7 h 30 min in all, in 3 sleeps" in front


def test_a_shift_workers_two_sleeps_share_the_day_that_they_set(store, settings):
    add(store, sleep(3), 9)
    add(store, sleep(4), 16)
    assert hours_by_day(shown(store)) == {6: 3, 7: 4}
    assert hours_by_day(shown(store, time(3))) == {7: 7}
    app = create_app(replace(settings, night=NightSettings(day_starts_at=time(3))), None)
    assert "7 Mar: 7 h 00 min in 2 sleeps" in app.test_client().get("/trends").text
    assert app.test_client().get("/nights").text.count("Sat 7 Mar") == 2


def test_only_whole_nights_of_the_wearers_are_averaged(store, settings):
    add(store, sleep(7))
    add(store, sleep(4), 24, end_reason="battery")
    add(store, sleep(5), 48, is_someone_elses=True)
    add(store, "3" * 600, 72)
    add(store, sleep(1), 110)
    found = shown(store)
    assert hours_by_day(found) == {6: 7, 7: 4, 11: 1}
    assert (found.averaged, found.means["total_sleep_min"]) == (1, 420)
    assert found.left_out == {"someone else's": 1, "implausible": 1}
    client = create_app(settings, None).test_client()
    front = client.get("/live").json["html"]
    assert "Last night, 7 Mar" in front
    assert "Cut short at 03:10: the headband&#39;s battery ran out" in front
    listed = client.get("/nights").text
    assert all(each in listed for each in ("Cut short", "Someone else", "Implausible", "Nap"))


def test_a_sleep_that_is_stored_twice_counts_once(store):
    add(store, sleep(4))
    add(store, sleep(4), origin="import")
    add(store, sleep(4), origin="replay")
    assert hours_by_day(shown(store)) == {6: 4}


@pytest.mark.parametrize(
    ("letters", "origin", "is_doubted"),
    [
        (sleep(14), "live", False),
        (sleep(14.1), "import", True),
        (sleep(8) + "W" * 1320, "live", True),
        (sleep(8) + "W" * 1920, "import", False),
        ("2" * 470, "live", False),
        ("R" * 470 + "2" * 20, "live", True),
    ],
    ids=lambda value: str(value)[-6:],
)
def test_what_is_implausible(letters, origin, is_doubted):
    assert (doubt_about(sleep_statistics(spelt(letters)), origin) is not None) is is_doubted
