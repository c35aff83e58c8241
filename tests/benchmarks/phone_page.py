"""How quick the phone page is with ten years of nights, and what its live trace costs."""

import shutil
import time
from datetime import timedelta
from statistics import median
from urllib.request import urlopen

import numpy as np
from playwright.sync_api import sync_playwright

from somnod.demo.simulation import simulate_night
from somnod.report.statistics import sleep_statistics
from somnod.runtime.trace import Trace
from somnod.settings import Settings, WebSettings
from somnod.settings.template import settings_text
from somnod.stages import EPOCH_SAMPLES, SCORED_STAGES, Stage
from somnod.store.live import Signal, write_live
from somnod.store.nights import Status
from somnod.store.store import Store
from somnod.web.server import serve_in_background
from tests.benchmarks.measure import show
from tests.benchmarks.paced import MONTAGE, RATE_HZ
from tests.report.nights import START, adaptation, add_epochs, add_night
from tests.support.commands import Daemons
from tests.web.evening import SEES_BLINK

NIGHTS = 3650
UPDATES = 20
REPEATS = 9
LIMIT_MS = 300
BLINKS = 5
BLINK_LIMIT_S = 2
_COPY_EPOCHS = """
INSERT INTO epochs (night, epoch, start_unix_s, quality, derivation, stage, probabilities)
SELECT number, epoch, strftime('%s', start) + 30 * epoch, quality, derivation, stage, probabilities
FROM nights CROSS JOIN (SELECT * FROM epochs WHERE night = :newest) WHERE number < :newest
"""


def fill(store):
    """Every night has its 960 epochs. Returns last night and the open one, which have EEG too."""
    eeg_uv, labels = simulate_night(0, 960)
    stages, signals = [SCORED_STAGES[each] for each in labels], eeg_uv.reshape(-1, EPOCH_SAMPLES)
    columns = {"statistics": sleep_statistics(stages), "adaptation": adaptation(), "kind": "main"}
    with store.transaction():
        for age in range(NIGHTS, 1, -1):
            tags = (f"tag {age % 7}",)
            add_night(store, [], START - timedelta(days=age), tags=tags, **columns)
        last_id = add_night(store, stages, START - timedelta(days=1), signals, **columns)
        store.connection.execute(_COPY_EPOCHS, {"newest": NIGHTS})
    store.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return last_id, add_night(store, stages, signals=signals, status=Status.OPEN, origin="replay")


def request_ms(url):
    """On the clock, and of CPU for server and client together."""
    started = np.array([time.perf_counter(), time.process_time()])
    with urlopen(url) as response:
        response.read()
    return 1000 * ([time.perf_counter(), time.process_time()] - started)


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


def blink_delays_s(folder):
    """From the stand-in headset, through the real daemon, to ink on the page."""
    folder.mkdir()
    settings = Settings(state_dir=folder / "state", web=WebSettings(port=0))
    (folder / "somnod.toml").write_text(settings_text(settings), "utf-8")
    with (
        Daemons() as daemons,
        serve_in_background(settings) as url,
        sync_playwright() as playwright,
    ):
        daemon = daemons.start(folder / "somnod.toml", module="tests.web.evening")
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(url)
        page.wait_for_selector("#contact:text-is('Seated well')", timeout=60_000)
        page.locator("#trace").scroll_into_view_if_needed()
        for blink in range(BLINKS):
            page.wait_for_function(f"() => !({SEES_BLINK})()", polling=200)
            time.sleep((blink / BLINKS - time.time()) % 1)  # All over the second between reads.
            (folder / "blink").touch()
            blinked_s = time.time()
            yield page.wait_for_function(SEES_BLINK, polling=50).json_value() - blinked_s
        daemon.stop()
        daemons.clear()  # Or its log would be printed among the figures.


def trace_costs_us():
    trace, read_uv = Trace(RATE_HZ, MONTAGE), np.random.default_rng(0).normal(size=(4, RATE_HZ))
    for work in (lambda: trace.add(read_uv), trace.drawn):
        started_s = time.process_time()
        for _ in range(1000):
            work()
        yield 1000 * (time.process_time() - started_s)


def phone_page(folder):
    too_slow = []
    with Store(folder, create=True) as store:
        last_id, open_id = fill(store)
        night, oldest = f"nights/{last_id}", store.nights.ids()[40]
        paths = {
            "Tonight": "",
            "Tonight's state": "live",
            "Nights": "nights",
            "Nights, ten years back": f"nights?before={oldest}",
            "A night": night,
            "A night, ten years back": f"nights/{oldest}",
            "A half-minute of it": f"{night}/epochs/100",
            "Its spectrogram": f"{night}/spectrogram.png",
            "Trends": "trends",
            "Trends, 52 weeks": "trends?weeks=52",
            "All nights as CSV": "nights.csv",
        }
        with serve_in_background(Settings(state_dir=folder, web=WebSettings(port=0))) as url:
            for name, path in paths.items():
                times_ms = np.array([request_ms(url + path) for _ in range(REPEATS)])
                wall_ms, cpu_ms = np.median(times_ms, axis=0)
                show(name, f"{wall_ms:.0f} ms; CPU {cpu_ms:.0f} ms, {times_ms[0, 1]:.0f} at first")
                if cpu_ms > LIMIT_MS and not path.endswith(".csv"):  # That is no page.
                    too_slow.append(name)
            delays_ms = list(update_delays_ms(url, store, open_id))
    show("From an epoch to the screen", f"{median(delays_ms):.0f} ms; worst {max(delays_ms):.0f}")
    show("Live trace", "{:.0f} µs a second unwatched; {:.0f} µs a look".format(*trace_costs_us()))
    blinks_s = list(blink_delays_s(folder / "evening"))
    show("From a blink to the screen", f"{median(blinks_s):.1f} s; worst {max(blinks_s):.1f}")
    assert median(blinks_s) < BLINK_LIMIT_S, f"a blink took over {BLINK_LIMIT_S} s: {blinks_s}"
    assert not too_slow, f"over {LIMIT_MS} ms: {too_slow}"
