"""The standard figures of a night. docs/report.md defines each."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from somnod.stages import EPOCH_S, SCORED_STAGES, SLEEP_STAGES, Stage
from somnod.staging.lasting import lasting_onset


def sleep_statistics(stages: Sequence[Stage]) -> dict[str, Any]:
    """Flat and ready for JSON, with None for a figure that the night does not define.

    An unscored epoch is time in bed, but neither sleep nor wake.
    """
    counts = Counter(stages)
    asleep = [index for index, stage in enumerate(stages) if stage in SLEEP_STAGES]
    scored = len(stages) - counts[Stage.UNSCORED]
    return {
        "time_in_bed_min": _minutes(len(stages)),
        # With nothing scored, zero would claim a sleepless night.
        "total_sleep_min": _minutes(len(asleep)) if scored else None,
        "efficiency_percent": _percent(len(asleep), len(stages)) if scored else None,
        **_sleep_period_figures(stages, asleep),
        "coverage_percent": _percent(scored, len(stages)),
        "unscored_min": _minutes(counts[Stage.UNSCORED]),
        **{f"{stage.lower()}_min": _minutes(counts[stage]) for stage in SCORED_STAGES},
        **{
            f"{stage.lower()}_percent": _percent(counts[stage], len(asleep))
            for stage in SLEEP_STAGES
        },
        "note": _note(len(stages), scored, len(asleep)),
    }


def _sleep_period_figures(stages: Sequence[Stage], asleep: list[int]) -> dict[str, Any]:
    period = list(stages[asleep[0] : asleep[-1] + 1]) if asleep else []
    # Moving about while awake leaves unscored epochs, which must not split one awakening in two.
    runs = groupby(stage for stage in period if stage != Stage.UNSCORED)
    lasting = lasting_onset(stages)
    return {
        "onset_latency_min": _minutes(asleep[0]) if period else None,
        "lasting_sleep_latency_min": None if lasting is None else _minutes(lasting),
        "rem_latency_min": _minutes(period.index(Stage.REM)) if Stage.REM in period else None,
        "wake_after_onset_min": _minutes(period.count(Stage.W)) if period else None,
        "awakenings": sum(stage == Stage.W for stage, _ in runs) if period else None,
    }


def _note(epochs: int, scored: int, asleep: int) -> str | None:
    if not epochs:
        return "Nothing was recorded."
    if not scored:
        return "None of this night could be scored, so it says nothing about sleep."
    if 2 * scored < epochs:
        finding = "the figures cover that part alone" if asleep else "no sleep was found there"
        return f"This night is mostly unscored: under half had a usable signal, and {finding}."
    return None if asleep else "No sleep was found in this night."


def _minutes(epochs: int) -> float:
    return epochs * EPOCH_S / 60


def _percent(part: int, whole: int) -> float | None:
    return round(100 * part / whole, 1) if whole else None
