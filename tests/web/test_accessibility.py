"""axe-core on every page in every theme, and the words that the pages use."""

import re
from datetime import timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from somnod.alarm.machine import Alarm
from somnod.alarm.schedule import change_alarm
from somnod.nights.editing import Correction, Edit, edit_night
from somnod.report.statistics import sleep_statistics
from somnod.stages import Stage
from somnod.store.live import Signal, write_live
from somnod.store.nights import Status
from tests.report.nights import SHORT_NIGHT, START, adaptation, add_night, noise, spelt
from tests.support.household import sleep
from tests.web.touch import touch

EVERY_RULE = {"resultTypes": ["violations"], "rules": {"target-size": {"enabled": True}}}
CONTRAST = {"resultTypes": ["violations"], "runOnly": ["color-contrast"]}
JARGON = r"\b(heads?|epochs?|clusters?|restaged|W|N[123])\b|\dh\b|\d ?(hours?|mins|minutes)\b"
OPEN_ALL = "document.querySelectorAll('details').forEach((each) => each.open = true)"


@pytest.fixture
def night_id(store):
    figures = sleep_statistics(spelt("W" * 9 + sleep(7)))
    for ago in range(1, 6):
        start = START - timedelta(days=4 * ago)
        add_night(store, [], start, kind="main", statistics=figures, tags=("tea",) * (ago % 2))
    add_night(store, spelt("22"), START - timedelta(hours=9), kind="nap")
    learnt = adaptation()
    del learnt["map"]["points"][9:]
    stages = SHORT_NIGHT + spelt("2" * 20)
    found = add_night(store, stages, signals=noise(len(stages)), adaptation=learnt)
    edit_night(store, found, Edit(corrections=[Correction(5, 7, Stage.N2)], add_tags=["a"]), None)
    return found


def check(page, schemes=("light", "dark")):
    for scheme, options in zip(schemes, (EVERY_RULE, CONTRAST), strict=False):
        page.emulate_media(color_scheme=scheme)
        if not page.evaluate("'axe' in window"):
            page.evaluate(Axe().axe_script)
        found = page.evaluate("async (given) => (await axe.run(given)).violations", options)
        assert [(each["id"], each["nodes"][0]["html"]) for each in found] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def brightness(page):
    colour = page.evaluate("getComputedStyle(document.documentElement).backgroundColor")
    return max(map(int, re.findall(r"\d+", colour)))


@pytest.mark.parametrize("path", ["nights", "trends", "nights/{}", "nowhere"])
def test_each_page_passes_and_keeps_its_jargon_behind_details(page, url, night_id, path):
    page.goto(url + path.format(night_id))
    page.evaluate(OPEN_ALL.replace("'details'", "'details:not(#details)'"))
    assert re.findall(JARGON, page.inner_text("body")) == []
    page.evaluate(OPEN_ALL)
    if "{}" in path:
        touch(page, 0.3)
        expect(page.locator("#odds dd").first).to_have_text("5%")
        page.evaluate("span.hidden = false")
    check(page)
    assert brightness(page) < 30
    page.emulate_media(color_scheme="light")
    assert brightness(page) > 230
    # Where stages share a bar, each has a texture of its own.
    marks = [each.inner_html() for each in page.locator("pattern").all()]
    assert len(set(marks)) == len(marks) == 6
    assert (
        page.locator(".bars rect, .night rect").count()
        == page.locator(":is(.bars, .night) rect[fill*=texture]").count()
    )


def test_the_saved_report_passes(page, url, night_id, tmp_path):
    path = tmp_path / "night.html"
    path.write_bytes(page.request.get(f"{url}nights/{night_id}/night.html").body())
    page.goto(path.as_uri())
    check(page, ["light"])


def test_tonight_passes_by_day_in_the_dark_and_ringing(page, url, store, settings, night_id):
    electrodes = {"AF7": "ok", "TP10": "flat"}
    signal = Signal("streaming", "flat", "AF7-TP10", 20, electrodes, 4)
    write_live(store.state_dir, signal)
    page.goto(url)
    expect(page.locator("#electrodes li")).to_have_count(2)
    page.evaluate(f"{OPEN_ALL}; document.documentElement.className = ''")
    assert re.findall(JARGON, page.inner_text("body")) == []
    check(page)

    add_night(store, spelt("W12"), START + timedelta(days=1), status=Status.OPEN)
    write_live(store.state_dir, signal)
    page.emulate_media(color_scheme="light")
    page.reload()
    page.get_by_role("button", name="I'm up").wait_for()
    page.evaluate(OPEN_ALL)
    assert brightness(page) == 0
    check(page, ["light"])
    page.get_by_role("button", name="I'm up").tap()
    check(page, ["light"])
    page.keyboard.press("Escape")
    change_alarm(store, settings.alarm, Alarm.tested)
    expect(page.get_by_role("button", name="Snooze")).to_be_focused()
    check(page, ["light"])
