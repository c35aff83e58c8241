"""The period that trends show, bed times, naps and tags."""

import re
from datetime import date, time, timedelta
from html import unescape

import pytest

from somnod.report.statistics import sleep_statistics
from somnod.web.habits import bedtimes, naps, tag_comparisons
from somnod.web.history import briefs
from somnod.web.trends import trends
from tests.report.nights import START, add_night, spelt
from tests.support.household import sleep


def add(store, days_ago, hours=7, late_min=0, **columns):
    figures = sleep_statistics(spelt(sleep(hours)))
    start = START - timedelta(days=days_ago, minutes=-late_min)
    add_night(store, [], start, **{"kind": "main", "statistics": figures} | columns)


def shown(store, weeks=4):
    return trends(briefs(store), START.date(), weeks, time(12))


@pytest.mark.parametrize(
    ("days_ago", "period", "choices"),
    [
        ([0, 2], "28 Feb to 6 Mar", []),
        ([0, 9], "25 Feb to 6 Mar", []),
        ([0, 19], "15 Feb to 6 Mar", ["2", "4"]),
        ([0, 27, 40], "7 Feb to 6 Mar", ["2", "4", "12"]),
    ],
)
def test_the_period_fits_the_nights_there_are(client, store, days_ago, period, choices):
    for ago in days_ago:
        add(store, ago)
    text = client.get("/trends").text
    assert (period in text, re.findall(r">(\d+) weeks<", text)) == (True, choices)


def test_earlier_periods_reach_the_first_night_and_no_address_breaks_them(client, store):
    for ago in (0, 30, 60):
        add(store, ago)
    path, seen = ["/trends"], 0
    while path:
        text = client.get(unescape(path[0])).text
        seen += text.count("<title>") - 1
        path = re.findall(r'href="([^"]+)" aria-label="Earlier"', text)
    assert seen == 3
    for until in ("0001-01-01", "9999-12-31", "soon"):
        assert client.get(f"/trends?weeks=52&until={until}").status_code == 200


def test_the_arrows_step_over_years_with_no_nights(client, store):
    def follow(text, name):
        return client.get(unescape(re.search(f'href="([^"]+)" aria-label="{name}"', text)[1])).text

    for ago in (0, 4000):
        add(store, ago)
    long_ago = follow(client.get("/trends").text, "Earlier")
    assert "to 24 Mar 2015" in long_ago
    assert "weeks=2&amp;until=2015-03-24" in long_ago
    assert "28 Feb to 6 Mar 2026" in follow(long_ago, "Later")


def test_a_year_has_a_bar_for_each_week(store):
    for ago, hours in ((0, 6), (6, 8), (7, 5), (300, 4)):
        add(store, ago, hours)
    found = shown(store, 52)
    assert [round(sum(block.height for block in bar.blocks) * 0.08) for bar in found.bars] == [
        4,
        5,
        7,
    ]
    assert found.weeks[0][:2] == (date(2026, 2, 28), 2)


def test_bed_times_either_side_of_midnight_and_their_regularity(store):
    for ago, late_min in enumerate((30, 40, 50, 60, 70, 50)):
        add(store, ago, late_min=late_min)
    add(store, 6, 3, late_min=50, end_reason="battery")
    add(store, 1, 1, late_min=-540, kind="nap")
    found = bedtimes(shown(store))
    assert (found.to_bed[:2], found.up[:2]) == (("00:00", 18), ("07:00", 20))
    assert [stay.is_whole for stay in found.stays] == [False] + [True] * 6
    assert all(0 <= stay.y < stay.y + stay.height <= 100 for stay in found.stays)


def test_naps_and_tags_come_with_their_counts(client, store):
    for ago, hours, tags in [(0, 6, ("tea",)), (1, 5, ("tea", "run")), (2, 8, ()), (3, 7, ())]:
        add(store, ago, hours, tags=tags)
    add(store, 4, 3, tags=("tea",), end_reason="link")
    add(store, 5, 9, tags=("tea",), is_someone_elses=True)
    for hours, late_min in ((0.5, -540), (1, -300)):
        add(store, 3, hours, late_min, kind="nap")
    days = shown(store).days
    assert (len(naps(days).sleeps), *naps(days)[1:]) == (2, 1, 45)
    assert [
        (*each[:3], each.means_with["total_sleep_min"], each.means_without["total_sleep_min"])
        for each in tag_comparisons(days)
    ] == [("tea", 2, 2, 330, 495), ("run", 1, 3, 300, 450)]
    text = client.get("/trends").text
    assert "2 naps, with 45 min" in text
    assert "Nights</th><td>1</td><td>3</td>" in text
