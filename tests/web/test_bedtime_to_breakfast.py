"""A whole evening and morning, on a phone, against the real daemon. No terminal is used."""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from somnod.settings import AlarmSettings
from somnod.settings.template import settings_text
from somnod.store.nights import Status
from tests.support.commands import wait_for
from tests.web.evening import NIGHT_S, SEES_BLINK
from tests.web.touch import drag, touch


@pytest.fixture
def settings(settings):
    return replace(settings, alarm=AlarmSettings(player="true"))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).tap()


def test_from_bedtime_to_breakfast(page, url, store, settings, daemons, tmp_path):
    page.emulate_media(reduced_motion="no-preference")
    (tmp_path / "somnod.toml").write_text(settings_text(settings), "utf-8")
    for name in ("off", "loose"):
        (tmp_path / name).touch()
    daemon = daemons.start(tmp_path / "somnod.toml", module="tests.web.evening")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(url)
    expect(page.locator("#advice")).to_contain_text("The headset is off, out of range")

    # The fit check.
    (tmp_path / "off").unlink()
    expect(page.locator("#advice")).to_contain_text("Left ear: Not touching well. Move hair aside")
    expect(page.locator(".electrode")).to_contain_class(["poor", "good", "good", "good"])
    (tmp_path / "loose").unlink()
    expect(page.locator("#contact")).to_have_text("Seated well")
    expect(page.locator("#link")).to_have_text("Good")
    expect(page.locator("#battery")).to_have_text("91%")
    page.locator("#trace").scroll_into_view_if_needed()
    page.wait_for_function(f"() => !({SEES_BLINK})()", polling=200)
    (tmp_path / "blink").touch()
    page.wait_for_function(SEES_BLINK, polling=200)
    page.tap("#fit summary")
    page.emulate_media(reduced_motion="reduce")

    # The alarm, and the night.
    page.tap("#alarm summary")
    asked.clear()
    due = (datetime.now() + timedelta(seconds=75)).replace(second=0, microsecond=0)
    page.get_by_label("Chime on the bedside computer").check()
    page.get_by_label("Wake me by").fill(f"{due:%H:%M}")
    page.get_by_label("Window").fill("0")
    press(page, "Set alarm")
    expect(page.locator("#alarm-next")).to_contain_text(
        "The bedside computer plays a chime. This page rings too"
    )
    (tmp_path / "asleep").touch()
    expect(page.locator("#latest")).to_contain_text("So far")
    expect(page.locator("html")).to_contain_class("dim")
    assert not any("trace" in each for each in asked)
    page.goto("about:blank")  # The phone is put away.
    night = store.nights.open_night()
    wait_for(lambda: store.epochs.count(night.id) >= NIGHT_S // 30 - 1)

    # The disk fills before morning, and the page must still stop the alarm.
    (tmp_path / "full").touch()
    for words in ("alarm: Ringing", "cannot store"):
        daemon.wait_for_log(words)
    page.goto(url)
    page.tap("#ringing-clock")
    page.wait_for_function("() => !chime.paused && !chime.muted && chime.currentTime", polling=100)
    press(page, "Snooze")
    expect(page.locator("#alarm-state")).to_contain_text("Snoozed until")
    expect(page.locator("#unstored")).to_contain_text("the disk is full")
    press(page, "Dismiss")
    expect(page.locator("#alarm-next")).to_contain_text("Rings by")
    daemon.wait_for_log("obeyed the command dismiss")
    (tmp_path / "full").unlink()
    expect(page.locator("#unstored")).to_be_hidden()

    # Morning.
    press(page, "I'm up")
    press(page, "End it")
    expect(page).to_have_url(f"{url}nights/{night.id}")
    wait_for(lambda: store.nights.get(night.id).status is Status.FINISHED)
    expect(page.locator("#unfinished")).to_be_hidden()
    assert store.nights.get(night.id).end_reason == "asked"
    touch(page, 0.5)
    expect(page.locator("#eeg-caption")).to_contain_text("30 s of EEG")
    drag(page, 0.001, 0.999)
    press(page, "Light sleep")
    expect(page.locator("#opening")).to_contain_text("You were asleep from the start.")
    drag(page, 0.4, 0.5)
    press(page, "I was awake")
    expect(page.locator("#opening")).to_contain_text("You woke once")
    press(page, "Add the tag caffeine")
    expect(page.locator(".chip.chosen")).to_have_text("caffeine")
    page.get_by_role("link", name="Trends").tap()
    expect(page.locator(".bars a")).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("link", name="All nights (CSV)").tap()
    [_, row] = download.value.path().read_text().splitlines()
    assert (row.startswith(night.id), "caffeine" in row) == (True, True)
    daemon.stop()
