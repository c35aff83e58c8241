"""The page in real Chromium, at the size of a phone."""

import threading
from dataclasses import replace
from datetime import timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from playwright.sync_api import expect

from somnod.alarm.schedule import read_alarm
from somnod.report.page import night_html
from somnod.report.record import read_record
from somnod.settings import WebSettings
from somnod.store.live import Signal, write_live
from somnod.store.nights import Status
from somnod.web.server import serve_in_background
from tests.report.nights import (
    MARKUP,
    SHORT_NIGHT,
    START,
    adaptation,
    add_epochs,
    add_night,
    noise,
    spelt,
)


def open_night(store, letters):
    write_live(store.state_dir, Signal("streaming", "ok", "Fpz-Cz", 64))
    start = START + timedelta(days=1)
    return add_night(store, spelt(letters), start, status=Status.OPEN, origin="replay")


def assert_fits_and_is_text(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#injected").count() == 0


def test_a_night_from_putting_the_headband_on_to_its_end(page, url, store):
    page.goto(url)
    expect(page.locator("#stage")).to_have_text("Not recording")
    write_live(store.state_dir, Signal("streaming", "electrode_off"))
    expect(page.locator("#advice")).to_contain_text("An electrode is off")
    night_id = open_night(store, "WW")
    expect(page.locator("#contact")).to_have_text("Seated well")
    expect(page.locator("#battery")).to_have_text("64%")
    expect(page.locator("#stage")).to_have_text("Awake")
    add_epochs(store, night_id, spelt("123"))
    expect(page.locator("#stage")).to_have_text("Deep sleep")
    expect(page.locator("#detail")).to_have_text("80% sure")
    expect(page.locator(".hypnogram .run")).to_have_count(4)
    store.nights.update(night_id, status=Status.FINISHED, adaptation=adaptation())
    expect(page.locator("#latest")).to_contain_text("You slept 1.5 min.")


def test_it_says_when_it_is_stale_and_catches_up(page, url, store):
    night_id = open_night(store, "W")
    page.goto(url)
    expect(page.locator("#stage")).to_have_text("Awake")
    page.context.set_offline(True)
    add_epochs(store, night_id, spelt("12232R"))
    expect(page.locator("#offline")).to_contain_text("This is stale")
    expect(page.locator("main")).to_contain_class("old")
    page.context.set_offline(False)
    expect(page.locator("#stage")).to_have_text("REM sleep")
    expect(page.locator(".hypnogram .run")).to_have_count(6)
    expect(page.locator("#offline")).to_be_hidden()


def test_a_phone_that_wakes_does_not_show_an_old_stage_as_current(page, url, store):
    open_night(store, "W")
    page.goto(url)
    expect(page.locator("#stage")).to_have_text("Awake")
    # In one turn of the page's loop, so that no answer can arrive in between.
    shown = page.evaluate("""() => {
        const now = Date.now;
        Date.now = () => now() + 3_600_000;
        document.dispatchEvent(new Event("visibilitychange"));
        return document.getElementById("offline").textContent;
    }""")
    assert "This is stale" in shown
    expect(page.locator("#offline")).to_be_hidden()


def test_every_page_with_a_token_and_awkward_names(page, store, settings):
    name = MARKUP + "x" * 200
    names = {"headset": name, "derivation": name, "model_name": name}
    signals = noise(len(SHORT_NIGHT))
    names |= {"note": f"</textarea>{name}", "tags": (f"'\">{MARKUP}", "y" * 40)}
    add_night(store, SHORT_NIGHT, signals=signals, adaptation=adaptation(reason=name), **names)
    write_live(store.state_dir, Signal("streaming", "ok", name, electrodes={name: "flat"}))
    asked = []
    page.on("request", lambda request: asked.append(urlsplit(request.url).netloc))
    with serve_in_background(replace(settings, web=WebSettings("0.0.0.0", 0))) as url:
        host = f"127.0.0.1:{urlsplit(url).port}"
        page.goto(f"http://{host}/")
        expect(page.locator(".notice")).to_contain_text("needs its token")
        page.goto(f"http://{host}/?{urlsplit(url).query}")
        expect(page.locator("#fit")).to_contain_text(MARKUP)
        assert_fits_and_is_text(page)

        # With no start_url of its own, a home screen icon opens this address, token included.
        manifest = page.context.new_cdp_session(page).send("Page.getAppManifest")
        assert (manifest["errors"], manifest["manifest"]["startUrl"]) == ([], page.url)

        page.get_by_role("link", name="Nights", exact=True).tap()
        expect(page.locator("a.night")).to_contain_text("12 min")
        assert_fits_and_is_text(page)
        page.tap("a.night")
        expect(page.locator(".spectrogram img")).to_have_js_property("naturalWidth", len(signals))
        expect(page.locator("#source")).to_contain_text(MARKUP)
        expect(page.get_by_label("Note")).to_have_value(names["note"])
        page.get_by_role("button", name="Add the tag alcohol").tap()
        expect(page.locator(".chip.chosen")).to_have_text([*names["tags"], "alcohol"])
        assert_fits_and_is_text(page)
        page.get_by_role("link", name="Trends").tap()
        expect(page.locator(".bars a")).to_have_count(1)
        expect(page.locator(".map circle")).to_have_count(400)
        assert_fits_and_is_text(page)
    assert set(asked) == {host}


def test_the_saved_report_needs_nothing_else(page, store, tmp_path):
    night_id = add_night(store, SHORT_NIGHT, signals=noise(len(SHORT_NIGHT)))
    path = tmp_path / "night.html"
    path.write_text(night_html(store, read_record(store, store.nights.get(night_id))), "utf-8")
    page.context.set_offline(True)
    page.goto(path.as_uri())
    expect(page.locator(".spectrogram img")).to_have_js_property("naturalWidth", len(SHORT_NIGHT))
    assert_fits_and_is_text(page)


def test_another_sites_page_can_neither_read_nor_change(page, url, store, settings, tmp_path):
    night_id = add_night(store, spelt("W2"), signals=noise(2), status=Status.OPEN)
    (tmp_path / "other").mkdir()
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "other")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, args=[0.05], daemon=True).start()
        try:
            page.goto(f"http://127.0.0.1:{other.server_port}/")
        finally:
            other.shutdown()
    outcomes = page.evaluate(
        """async ([url, night]) => {
            const body = JSON.stringify({ wake_time: "03:00", window_minutes: 0 });
            const headers = { "Content-Type": "application/json" };
            const image = new Image();
            image.src = `${url}nights/${night}/spectrogram.png`;
            const tries = await Promise.allSettled([
                fetch(url + "live"),
                fetch(url + "alarm", { method: "PUT", headers, body }),
                fetch(url + "alarm", { method: "POST", mode: "no-cors", body }),
                image.decode(),
                fetch(`${url}nights/${night}`, { method: "DELETE", headers, body: "{}" }),
                fetch(`${url}nights/${night}/end`, { method: "POST", mode: "no-cors" }),
            ]);
            return tries.map((each) => each.status);
        }""",
        [url, night_id],
    )
    assert outcomes == ["rejected"] * 6
    assert store.nights.get(night_id).status is Status.OPEN
    assert read_alarm(store, settings.alarm).schedule.wake_time is None
