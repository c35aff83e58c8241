"""The morning report as HTML, and the templates that the phone page shares with it."""

import base64
import re
from datetime import time
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from somnod import __version__
from somnod.report import notices, palette, wording
from somnod.report.charts import chance_paths, cluster_map, gauge, timeline
from somnod.report.opening import faults, opening
from somnod.report.record import NightRecord, confidence_of
from somnod.report.sleep_days import sleep_day_of
from somnod.report.spectrogram import LOWEST_HZ, has_signal, highest_hz, spectrogram_png
from somnod.report.usual import usual_before
from somnod.settings import NightSettings
from somnod.store.store import Store


def environment() -> Environment:
    """Everything is escaped, whatever the template's name."""
    templates = Environment(
        loader=PackageLoader("somnod.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals.update(
        palette=palette,
        notices=notices,
        wording=wording,
        cluster_map=cluster_map,
        gauge=gauge,
        version=__version__,
    )
    templates.filters.update(
        duration=wording.duration,
        percent=wording.percent,
        counted=wording.counted,
        unbroken=_unbroken,
        stage_name=wording.STAGE_NAMES.__getitem__,
    )
    return templates


def _unbroken(text: str) -> str:
    """So that no line ends in the middle of a duration."""
    return re.sub(r"(?<=\d) (?=(h|min)\b)|(?<=\d h) (?=\d)", "\N{NO-BREAK SPACE}", text)


def report_values(
    store: Store, record: NightRecord, day_starts_at: time, spectrogram_url: str | None
) -> dict[str, Any]:
    """What the macros of `night.html` need."""
    confidences = [each for each in map(confidence_of, record.in_bed) if each is not None]
    usual = usual_before(store, record.night, day_starts_at)
    top_hz = highest_hz(record)
    step_hz = 5 if top_hz > 12 else 2
    return {
        "record": record,
        "day": sleep_day_of(record.night, day_starts_at),
        "usual": usual,
        "opening": opening(record, usual),
        "timeline": timeline(record),
        "chance_paths": chance_paths(record),
        "spectrogram_url": spectrogram_url,
        "frequency_ticks": [
            (round(100 * (top_hz - hz) / (top_hz - LOWEST_HZ), 1), hz)
            for hz in range(step_hz, int(0.9 * top_hz) + 1, step_hz)
        ],
        "mean_confidence": 100 * sum(confidences) / len(confidences) if confidences else None,
        "faults": faults(record),
    }


def night_html(
    store: Store, record: NightRecord, day_starts_at: time = NightSettings.day_starts_at
) -> str:
    """One file that needs no network and runs no script."""
    url = None
    if has_signal(store, record):
        url = "data:image/png;base64," + base64.b64encode(spectrogram_png(store, record)).decode()
    values = report_values(store, record, day_starts_at, url)
    return environment().get_template("report.html").render(values)
