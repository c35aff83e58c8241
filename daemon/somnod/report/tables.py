"""A night as CSV and as JSON, and all nights as one CSV."""

import csv
import io
import json
from collections.abc import Iterable
from datetime import time
from typing import Any

from somnod.arrays import Floats
from somnod.report.record import NightRecord
from somnod.report.sleep_days import sleep_day_of
from somnod.report.stage_table import StageRow, inert, write_stage_table
from somnod.report.statistics import sleep_statistics
from somnod.stages import EPOCH_S, SCORED_STAGES
from somnod.store.nights import Night

_EXTRA_COLUMNS = ("start", "live_stage", "derivation", "in_bed")
_FIGURE_COLUMNS = tuple(name for name in sleep_statistics([]) if name != "note")
_FACT_COLUMNS = ("kind", "end_reason", "cut_short", "implausible", "someone_elses")


def night_csv(record: NightRecord) -> str:
    rows = []
    for epoch in record.epochs:
        in_bed = str(int(epoch.index in record.span))
        extra = (_start(record, epoch.index), epoch.live_stage, epoch.derivation, in_bed)
        rows.append(StageRow(epoch.index, epoch.stage, epoch.probabilities, epoch.quality, extra))
    text = io.StringIO()
    write_stage_table(text, rows, _EXTRA_COLUMNS)
    return text.getvalue()


def nights_csv(nights: Iterable[Night], day_starts_at: time) -> str:
    """One row for each night."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = ("night", "sleep_day", "start", "end", *_FACT_COLUMNS, *_FIGURE_COLUMNS)
    writer.writerow((*names, "headset", "montage", "tags", "note"))
    for night in nights:
        facts, figures = night.circumstances, night.statistics or {}
        words = (night.headset, night.montage, "|".join(night.tags), night.note or "")
        writer.writerow(
            (
                night.id,
                sleep_day_of(night, day_starts_at),
                *(each.isoformat(timespec="seconds") for each in (night.bedtime, night.rising)),
                *(_flag_as_digit(facts[name]) for name in _FACT_COLUMNS),
                *map(figures.get, _FIGURE_COLUMNS),
                *map(inert, words),
            )
        )
    return text.getvalue()


def night_json(record: NightRecord) -> str:
    """The keys of the `night` topic, where the night came from, and every epoch."""
    night = record.night
    document: dict[str, Any] = {
        "night": night.id,
        "start": record.start.isoformat(timespec="seconds"),
        "end": record.end.isoformat(timespec="seconds"),
        "status": night.status,
        "origin": night.origin,
        "headset": night.headset,
        "montage": night.montage,
        "sample_rate_hz": night.sample_rate_hz,
        "model": night.model_name,
        "model_identity": night.model,
        "software": night.software,
        **night.circumstances,
        "note": night.note,
        "tags": night.tags,
        "statistics": record.statistics,
        "adaptation": night.adaptation,
        "hypnogram": record.stages,
        "epochs": [
            {
                "epoch": epoch.index,
                "onset_s": epoch.index * EPOCH_S,
                "start": _start(record, epoch.index),
                "stage": epoch.stage,
                "probabilities": _by_stage(epoch.probabilities),
                "quality": epoch.quality,
                "live_stage": epoch.live_stage,
                "derivation": epoch.derivation,
                "corrected": epoch.is_corrected,
            }
            for epoch in record.epochs
        ],
    }
    return json.dumps(document, indent=2) + "\n"


def _flag_as_digit(value: Any) -> Any:
    return int(value) if isinstance(value, bool) else value


def _start(record: NightRecord, index: int) -> str:
    return record.time_of(index).isoformat(timespec="seconds")


def _by_stage(probabilities: Floats | None) -> dict[str, float] | None:
    if probabilities is None:
        return None
    chances = zip(SCORED_STAGES, probabilities.tolist(), strict=True)
    return {stage: round(chance, 4) for stage, chance in chances}
