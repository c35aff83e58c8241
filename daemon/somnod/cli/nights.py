"""`somnod nights`"""

import json
import sys
from dataclasses import replace
from datetime import time
from pathlib import Path
from typing import Any

import click

from somnod.cli.options import json_option, settings_from, state_options
from somnod.durations import hours_and_minutes
from somnod.host.printable import printable
from somnod.publish.payloads import without_map
from somnod.report.notices import remark
from somnod.report.record import read_record
from somnod.report.sleep_days import sleep_day_of
from somnod.report.wording import JOINERS, duration
from somnod.store.nights import Night
from somnod.store.store import Store

_HEADINGS = (
    "night",
    "start",
    "epochs",
    "asleep",
    "efficiency",
    "source",
    "channel",
    "head",
    "adaptation",
    "remark",
)


@click.command()
@state_options
@json_option
def command(config: Path | None, state_dir: Path | None, as_json: bool) -> None:
    """List the stored nights, oldest first."""
    settings = settings_from(config, state_dir)
    with Store(settings.state_dir) as store:
        nights = [
            (_with_every_figure(store, night), store.epochs.count(night.id))
            for night in store.nights.list()
        ]
    if as_json:
        click.echo(json.dumps([_as_json(*each, settings.night.day_starts_at) for each in nights]))
    elif not nights:
        click.echo(f"No nights are stored in {settings.state_dir} yet.", err=True)
    else:
        rows = [_HEADINGS, *(_as_row(*each) for each in nights)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        click.echo("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))


def _with_every_figure(store: Store, night: Night) -> Night:
    """A night that an earlier release finished lacks the newer figures."""
    if night.statistics is None or "lasting_sleep_latency_min" in night.statistics:
        return night
    return replace(night, statistics=read_record(store, night).statistics | night.statistics)


def _as_json(night: Night, epochs: int, day_starts_at: time) -> dict[str, Any]:
    return {
        "night": night.id,
        "start": night.start.isoformat(timespec="milliseconds"),
        "epochs": epochs,
        "status": night.status,
        "origin": night.origin,
        "headset": night.headset,
        "channel": night.montage,
        "model": night.model_label,
        "head": night.head,
        "sleep_day": sleep_day_of(night, day_starts_at).isoformat(),
        **night.circumstances,
        "note": night.note,
        "tags": night.tags,
        "statistics": night.statistics,
        "adaptation": without_map(night.adaptation),
    }


def _as_row(night: Night, epochs: int) -> tuple[str, ...]:
    figures = night.statistics or {}
    minutes, efficiency = figures.get("total_sleep_min"), figures.get("efficiency_percent")
    verdict = night.adaptation["verdict"] if night.adaptation else "-"
    return (
        night.id,
        f"{night.start:%a %Y-%m-%d %H:%M}",
        str(epochs),
        "-" if minutes is None else _asleep(minutes),
        "-" if efficiency is None else f"{efficiency:.0f} %",
        night.headset,
        "".join(filter(str.isprintable, night.montage)),
        str(night.head or "shipped"),
        verdict if night.statistics else "(night not finished)",
        printable(", ".join(filter(None, (remark(night), *night.tags))), keeping=JOINERS),
    )


def _asleep(minutes: float) -> str:
    """In a pipe it is always three words, as scripts written for somnod 0.1.0 count on."""
    if sys.stdout.isatty():
        return duration(minutes)
    return "{} h {:02}".format(*hours_and_minutes(minutes))
