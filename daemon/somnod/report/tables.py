"""A night as CSV and as JSON."""

import io
import json
from typing import Any

from somnod.arrays import Floats
from somnod.report.record import NightRecord
from somnod.report.stage_table import StageRow, write_stage_table
from somnod.stages import EPOCH_S, SCORED_STAGES

_EXTRA_COLUMNS = ("start", "live_stage", "derivation", "in_bed")


def night_csv(record: NightRecord) -> str:
    rows = []
    for epoch in record.epochs:
        in_bed = str(int(epoch.index in record.span))
        extra = (_start(record, epoch.index), epoch.live_stage, epoch.derivation, in_bed)
        rows.append(StageRow(epoch.index, epoch.stage, epoch.probabilities, epoch.quality, extra))
    text = io.StringIO()
    write_stage_table(text, rows, _EXTRA_COLUMNS)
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


def _start(record: NightRecord, index: int) -> str:
    return record.time_of(index).isoformat(timespec="seconds")


def _by_stage(probabilities: Floats | None) -> dict[str, float] | None:
    if probabilities is None:
        return None
    chances = zip(SCORED_STAGES, probabilities.tolist(), strict=True)
    return {stage: round(chance, 4) for stage, chance in chances}
