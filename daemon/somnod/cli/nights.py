"""`somnod nights`"""

import json
from pathlib import Path
from typing import Any

import click

from somnod.cli.options import json_option, settings_from, state_options
from somnod.publish.payloads import without_map
from somnod.report.wording import duration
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
)


@click.command()
@state_options
@json_option
def command(config: Path | None, state_dir: Path | None, as_json: bool) -> None:
    """List the stored nights, in the order they were stored."""
    settings = settings_from(config, state_dir)
    with Store(settings.state_dir) as store:
        nights = [(night, store.epochs.count(night.id)) for night in store.nights.list()]
    if as_json:
        click.echo(json.dumps([_as_json(*each) for each in nights]))
    elif not nights:
        click.echo(f"No nights are stored in {settings.state_dir} yet.", err=True)
    else:
        rows = [_HEADINGS, *(_as_row(*each) for each in nights)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        click.echo("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))


def _as_json(night: Night, epochs: int) -> dict[str, Any]:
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
        "-" if minutes is None else duration(minutes),
        "-" if efficiency is None else f"{efficiency:.0f} %",
        night.headset,
        "".join(filter(str.isprintable, night.montage)),
        str(night.head or "shipped"),
        verdict if night.statistics else "(night not finished)",
    )
