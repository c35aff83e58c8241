"""The JSON on each topic."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from somnod.arrays import Floats
from somnod.stages import Quality, Stage, by_stage
from somnod.store.live import Signal
from somnod.store.nights import Night


def iso_time(unix_s: float) -> str:
    """Local time, with the offset that held at that moment."""
    return datetime.fromtimestamp(unix_s, UTC).astimezone().isoformat(timespec="milliseconds")


def to_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def epoch_payload(
    night: Night,
    index: int,
    start_unix_s: float,
    stage: Stage,
    probabilities: Floats | None,
    quality: Quality,
) -> str:
    return to_json(
        {
            "night": night.id,
            "epoch": index,
            "start": iso_time(start_unix_s),
            "stage": stage,
            "probabilities": by_stage(probabilities),
            "quality": quality,
            "model": night.model_label,
            "head": night.head,
        }
    )


def without_map(adaptation: dict[str, Any] | None) -> dict[str, Any] | None:
    """An adaptation's summary without the bulky points of its cluster plot."""
    return adaptation and {key: value for key, value in adaptation.items() if key != "map"}


def night_payload(night: Night, hypnogram: Sequence[Stage]) -> str:
    return to_json(
        {
            "night": night.id,
            "start": night.start.isoformat(timespec="milliseconds"),
            "hypnogram": list(hypnogram),
            "statistics": night.statistics,
            "adaptation": without_map(night.adaptation),
            **night.circumstances,
        }
    )


def signal_payload(signal: Signal) -> str:
    return to_json(asdict(signal))


def event_payload(event: str, unix_s: float, **details: object) -> str:
    return to_json({"event": event, "time": iso_time(unix_s), **details})
