"""How quick the phone page is with ten years of nights: python -m tests.benchmarks.phone_page"""

import shutil
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from statistics import median
from urllib.request import urlopen

from playwright.sync_api import sync_playwright

from somnod.demo.simulation import simulate_night
from somnod.report.statistics import sleep_statistics
from somnod.settings import Settings, WebSettings
from somnod.stages import EPOCH_SAMPLES, SCORED_STAGES, Stage
from somnod.store.live import Signal, write_live
from somnod.store.nights import Status
from somnod.store.store import Store
from somnod.web.server import serve_in_background
from tests.report.nights import START, adaptation, add_epochs, add_night

NIGHTS = 3650
UPDATES = 20


def fill(store):
    """Only the open night needs epochs, since the lists never read the others'."""
    eeg_uv, labels = simulate_night(0, 960)
    stages = [SCORED_STAGES[label] for label in labels]
    columns = {"statistics": sleep_statistics(stages), "adaptation": adaptation()}
    with store.transaction():
        for age in range(NIGHTS, 0, -1):
            add_night(store, [], START - timedelta(days=age), **columns)
    signals = eeg_uv.reshape(-1, EPOCH_SAMPLES)
    return add_night(store, stages, signals=signals, status=Status.OPEN, origin="replay")


def request_ms(url):
    started = time.perf_counter()
    with urlopen(url) as response:
        response.read()
    return 1000 * (time.perf_counter() - started)


def update_delays_ms(url, store, night_id):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(url)
        for update in range(UPDATES):
            stage = (Stage.N3, Stage.REM)[update % 2]
            write_live(store.state_dir, Signal("streaming", "ok"))
            time.sleep(0.5 * update / UPDATES)  # Land all over the page's polling cycle.
            started = time.perf_counter()
            add_epochs(store, night_id, [stage])
            page.wait_for_function(f"() => document.querySelector('.hero.{stage}')")
            yield 1000 * (time.perf_counter() - started)


def main():
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        night_id = fill(store)
        with serve_in_background(Settings(state_dir=Path(folder), web=WebSettings(port=0))) as url:
            night = f"nights/{night_id}"
            for path in ("nights", "trends?weeks=52", night, f"{night}/spectrogram.png", "live"):
                times_ms = [request_ms(url + path) for _ in range(9)]
                print(f"/{path}: median {median(times_ms):.0f} ms, first {times_ms[0]:.0f} ms")
            delays_ms = list(update_delays_ms(url, store, night_id))
    print(f"epoch to screen: median {median(delays_ms):.0f} ms, worst {max(delays_ms):.0f} ms")


if __name__ == "__main__":
    main()
