"""Setting the alarm and being woken by it, in Chromium."""

from datetime import datetime, time, timedelta

import pytest
from playwright.sync_api import expect

from somnod.alarm.machine import Alarm
from somnod.alarm.requests import set_alarm
from somnod.alarm.schedule import change_alarm, read_alarm
from somnod.store.live import Signal, write_live
from somnod.store.nights import Status
from tests.report.nights import add_night, spelt


def press(page, name):
    page.get_by_role("button", name=name, exact=True).tap()


def expect_sound(page, is_heard):
    playing = "!chime.paused && !chime.muted && chime.volume > 0 && chime.currentTime > 0"
    page.wait_for_function(f"() => {playing if is_heard else 'chime.paused'}", polling=100)


def test_setting_it(page, url, store, settings):
    page.goto(url)
    page.tap("#alarm summary")
    expect(page.locator("#alarm-warning")).to_be_hidden()
    page.get_by_label("Wake me by").fill("06:45")
    for day in ("Saturday", "Sunday"):
        page.get_by_label(day).uncheck()
    # Another phone's change shows, undoes no typing, and is not undone.
    change_alarm(store, settings.alarm, set_alarm({"window_minutes": 20}))
    expect(page.get_by_label("Window")).to_have_value("20")
    page.context.set_offline(True)
    press(page, "Set alarm")
    expect(page.locator("#alarm-problem")).to_contain_text("not confirmed")
    page.context.set_offline(False)
    page.get_by_role("button", name="Set alarm").press("Enter")
    expect(page.locator("#alarm-text")).to_have_text("Between 06:25 and 06:45, weekdays")
    assert read_alarm(store, settings.alarm).schedule == (time(6, 45), 20, set(range(5)))
    expect(page.locator("#alarm-warning")).to_contain_text("can reach nobody")
    expect(page.locator("#alarm-next")).to_contain_text("This page rings too")
    expect(page.locator("#alarm-next")).not_to_contain_text("bedside")  # No daemon is running.
    expect(page.locator("#alarm-idle")).to_be_visible()

    page.tap("#alarm summary")
    page.get_by_label("Ring once by").fill("14:30")
    press(page, "Ring once")
    expect(page.locator("#alarm-text")).to_contain_text("weekdays; once by")
    for name, remains in [
        ("Cancel the one-off", lambda alarm: alarm.once is None),
        ("Skip the next one", lambda alarm: max(alarm.done) > datetime.now()),
        ("Turn off", lambda alarm: alarm.schedule.wake_time is None),
    ]:
        page.tap("#alarm summary")
        press(page, name)
        expect(page.locator("#repeating")).to_be_hidden()
        assert remains(read_alarm(store, settings.alarm))


def test_through_the_night_the_screen_stays_on_and_the_bedside_clock_counts(
    page, url, store, settings
):
    change_alarm(store, settings.alarm, set_alarm({"wake_time": "07:00"}))
    add_night(store, spelt("2"), status=Status.OPEN)
    page.add_init_script("navigator.wakeLock.request = async (what) => (window.kept = { what })")
    page.goto(url)
    page.wait_for_function("() => window.kept?.what === 'screen'", polling=100)
    expect(page.locator("#alarm-next")).to_be_visible()
    expect(page.locator("#alarm-clock")).to_be_hidden()
    abroad = {"timezoneId": "Pacific/Marquesas"}
    page.context.new_cdp_session(page).send("Emulation.setTimezoneOverride", abroad)
    expect(page.locator("#alarm-clock")).to_contain_text("by the bedside computer's clock")
    change_alarm(store, settings.alarm, Alarm.tested)
    page.wait_for_function(
        "() => document.getElementById('ringing-clock').textContent === clock.textContent",
        polling=100,
    )


def test_a_test_rings_here_with_large_targets_and_any_page_rings(page, url, store, settings):
    write_live(store.state_dir, Signal("connecting"))
    page.goto(url)
    page.tap("#alarm summary")
    press(page, "Test the alarm")
    expect_sound(page, True)
    for box in (each.bounding_box() for each in page.locator("#ringing button").all()):
        assert (box["width"] >= 300, box["height"] >= 80) == (True, True)
    press(page, "Snooze")
    expect(page.locator("#alarm-state")).to_contain_text("Snoozed until")
    expect_sound(page, False)
    assert read_alarm(store, settings.alarm).ring.is_snoozed
    press(page, "Dismiss")
    expect(page.locator("#alarm-ring")).to_be_hidden()
    assert read_alarm(store, settings.alarm).ring is None
    late = page.request.post(f"{url}alarm/snooze")
    assert (late.status, list(late.json())) == (409, ["error"])

    page.get_by_label("Ring on this page too").uncheck()
    expect(page.locator("#alarm-next")).to_contain_text("This page stays silent")
    page.get_by_role("link", name="Trends").tap()
    change_alarm(store, settings.alarm, Alarm.tested)
    expect(page.locator("#ringing")).to_be_visible()
    expect_sound(page, False)
    change_alarm(store, settings.alarm, Alarm.dismissed)  # From another phone.
    expect(page.locator("#ringing")).to_be_hidden()


def test_the_page_rings_alone_if_the_bedside_computer_is_gone(page, url, store, settings):
    write_live(store.state_dir, Signal("connecting"))
    due = datetime.now() + timedelta(hours=3)
    change_alarm(store, settings.alarm, set_alarm({"once": f"{due:%Y-%m-%dT%H:%M}"}))
    page.goto(url)
    page.wait_for_function("() => window.chime?.readyState", polling=100)
    page.tap("#stage")
    page.context.set_offline(True)
    expect(page.locator("#offline")).to_be_visible()
    later = "(minutes) => { const now = Date.now; Date.now = () => now() + 60_000 * minutes; }"
    expect(page.locator("#ringing")).to_be_hidden()
    for minutes, answer in ((181, "Snooze"), (10, "Dismiss")):
        page.evaluate(later, minutes)
        expect(page.locator("#ringing")).to_contain_text("on this page alone")
        expect_sound(page, True)
        press(page, answer)
        expect(page.locator("#ringing")).to_be_hidden()
        expect_sound(page, False)


@pytest.mark.parametrize("has_rung", [False, True])
def test_a_daemon_killed_just_before_the_wake_time_is_stood_in_for(page, url, has_rung):
    """It seems to run on for a while, and by then the next ring is tomorrow's."""
    now = datetime.now().astimezone()
    due, tomorrow = ((now + timedelta(seconds=each)).isoformat() for each in (-2, 86_400))
    news = page.request.get(f"{url}alarm").json()["alarm"] | {"state": "armed"}
    after = news | {"next": tomorrow, "last_rang": due if has_rung else None}
    page.goto(f"{url}trends")
    is_open = page.evaluate(
        """async (answers) => {
            const { hear } = await import(
                performance.getEntries().find((each) => each.name.includes("ringer.js")).name
            );
            return answers.map((answer) => (hear(...answer), ringing.open));
        }""",
        [[news | {"next": due}, True], [after, True], [after, False]],
    )
    assert is_open == [False, False, not has_rung]
