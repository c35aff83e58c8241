"""The morning report as HTML, and the templates that the phone page shares with it."""

import base64
from collections import Counter
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from somnod import __version__
from somnod.report import notices, palette, wording
from somnod.report.charts import cluster_map, timeline
from somnod.report.record import NightRecord, confidence_of
from somnod.report.spectrogram import LOWEST_HZ, has_signal, highest_hz, spectrogram_png
from somnod.stages import EPOCH_S, Quality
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
        version=__version__,
    )
    templates.filters.update(
        duration=wording.duration, percent=wording.percent, counted=wording.counted
    )
    return templates


def report_values(record: NightRecord, spectrogram_url: str | None) -> dict[str, Any]:
    """What `night.html` needs."""
    confidences = [each for each in map(confidence_of, record.in_bed) if each is not None]
    faults = Counter(epoch.quality for epoch in record.in_bed if epoch.quality is not Quality.OK)
    top_hz = highest_hz(record)
    step_hz = 5 if top_hz > 12 else 2
    return {
        "record": record,
        "timeline": timeline(record),
        "spectrogram_url": spectrogram_url,
        "frequency_ticks": [
            (round(100 * (top_hz - hz) / (top_hz - LOWEST_HZ), 1), hz)
            for hz in range(step_hz, int(0.9 * top_hz) + 1, step_hz)
        ],
        "mean_confidence": 100 * sum(confidences) / len(confidences) if confidences else None,
        "faults": [
            (wording.FAULT_NAMES[quality], count * EPOCH_S / 60)
            for quality, count in faults.most_common()
        ],
    }


def night_html(store: Store, record: NightRecord) -> str:
    """One file that needs no network and runs no script."""
    url = None
    if has_signal(store, record):
        url = "data:image/png;base64," + base64.b64encode(spectrogram_png(store, record)).decode()
    return environment().get_template("report.html").render(report_values(record, url))
