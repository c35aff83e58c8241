"""Draws the README's picture from the demo's simulated nights: python -m tests.web.pictures"""

import io
import shutil
import tempfile
from contextlib import closing, contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from playwright.sync_api import sync_playwright

from somnod.alarm.requests import set_alarm
from somnod.alarm.schedule import change_alarm
from somnod.demo.history import add_history
from somnod.demo.simulation import simulate_night
from somnod.runtime.direct_line import DirectLine
from somnod.runtime.trace import Trace
from somnod.settings import AlarmSettings, Settings, WebSettings
from somnod.signal.montage import Derivation, Montage
from somnod.staging.catalog import load_model
from somnod.store.live import Signal, write_live
from somnod.store.store import Store
from somnod.web.server import serve_in_background
from tests.support.commands import CHECKOUT

PHONE = {"width": 375, "height": 780}
SEATED = Signal(
    "streaming", "ok", "AF7-TP10", 86, dict.fromkeys(["TP9", "AF7", "AF8", "TP10"], "ok"), 0
)


@contextmanager
def household(folder):
    """The page's address and its store, with the headband on and the alarm set."""
    settings = Settings(state_dir=folder, web=WebSettings(port=0), alarm=AlarmSettings(sound=True))
    pair = Montage((Derivation("AF7", (0,)), Derivation("AF8", (1,))))
    awake_uv = simulate_night(5, 4)[0]

    def blinking():
        trace = Trace(100, pair)
        trace.add(np.stack([awake_uv, 0.8 * awake_uv + 0.2 * awake_uv[::-1]])[:, : peak + 300])
        return trace.drawn()

    peak = 800 + int(awake_uv[800:-300].argmax())
    with Store(folder, create=True) as store, closing(DirectLine(folder)) as line:
        if not store.nights.ids():
            add_history(store, load_model(), date.today() - timedelta(days=1))
        store.set_note("battery_drain", {"headset": "muse_s", "percent_per_hour": 8})
        wake_time = f"{datetime.now() + timedelta(hours=20):%H}:45"
        change_alarm(store, settings.alarm, set_alarm({"wake_time": wake_time, "days": "mon-fri"}))
        write_live(folder, SEATED)
        line.open()
        line.answer_with({"trace": blinking, "state": lambda: None})
        with serve_in_background(settings) as url:
            yield url, store


def main():
    with tempfile.TemporaryDirectory() as folder, household(Path(folder)) as (url, store):
        night = f"nights/{store.nights.ids()[-1]}"
        shots = []
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--font-render-hinting=none"]
            )
            for path, scheme in (
                ("", "dark"),
                (night, "light"),
                (night, "dark"),
                ("trends", "light"),
            ):
                page = browser.new_page(
                    viewport=PHONE, device_scale_factor=1.5, color_scheme=scheme
                )
                write_live(store.state_dir, SEATED)
                page.goto(url + path)
                if not path:
                    page.wait_for_selector("#trace:visible")
                elif (path, scheme) == (night, "dark"):
                    page.click("#chart", position={"x": 139, "y": 100})
                    page.wait_for_selector("#eeg-line[d]", state="attached")
                    page.evaluate("scrollTo(0, chart.getBoundingClientRect().top + scrollY - 62)")
                page.wait_for_timeout(1000)
                shots.append(Image.open(io.BytesIO(page.screenshot())))
    (width, height), gap = shots[0].size, 36
    sheet = Image.new("RGB", (len(shots) * (width + gap) + gap, height + 3 * gap), "#2a3047")
    mask = Image.new("L", (4 * width, 4 * height))
    ImageDraw.Draw(mask).rounded_rectangle((0, 0, *mask.size), 140, 255)
    for at, shot in enumerate(shots):
        sheet.paste(shot, (gap + at * (width + gap), gap), mask.resize(shot.size))
    caption_at = (sheet.width / 2, height + 2 * gap)
    ImageDraw.Draw(sheet).text(
        caption_at, "Simulated nights, not a real recording", "#b4bbd2", anchor="mm", font_size=26
    )
    sheet.save(CHECKOUT / "docs/images/phone.png", optimize=True)


if __name__ == "__main__":
    main()
