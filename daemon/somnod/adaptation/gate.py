"""Checks on a candidate head that need no labels. docs/adaptation.md shows what they catch."""

from dataclasses import dataclass

import numpy as np

from somnod.arrays import Ints
from somnod.stages import NO_LABEL, SCORED_STAGES
from somnod.staging.agreement import Agreement

# A stage with fewer epochs than this share is rare: it may vanish, but must not be invented.
RARE_SHARE = 0.04
# Fewer labels than this cannot vouch for a large change.
_TRUSTED_LABELS = 120
_MIN_LABEL_KAPPA = 0.15
_MIN_JUDGED_LABELS = 20
_MIN_TIMED_LABELS = 360
_GOOD_AGREEMENT = 0.7
_SHIFTS = (-40, -20, -10, 10, 20, 40)
_TIMING_MARGIN = 0.02


@dataclass(frozen=True)
class Limit:
    most: float
    complaint: str


LIMITS = {
    "changed": Limit(0.15, "it would restage {:.0%} of the epochs"),
    "collapse": Limit(0.7, "one stage would lose {:.0%} of its epochs"),
    "invention": Limit(0.02, "a stage that is hardly there would gain {:.0%} of the night"),
    "instability": Limit(0.2, "the clusters are unstable, disagreeing on {:.0%} of the epochs"),
}


def measure(original: Ints, adapted: Ints, instability: float) -> dict[str, float]:
    """Each check's value, from the pooled epochs' stages before and after."""
    before, after = (
        np.bincount(each, minlength=len(SCORED_STAGES)) / len(each) for each in (original, adapted)
    )
    is_rare = before < RARE_SHARE
    checks = {
        "changed": np.mean(original != adapted),
        "collapse": np.max(1 - after[~is_rare] / before[~is_rare]),
        "invention": np.max((after - before)[is_rare], initial=0),
        "instability": instability,
    }
    return {name: round(float(value), 4) for name, value in checks.items()}


def complaint(checks: dict[str, float]) -> str | None:
    """The first check that fails, in words."""
    failed = (name for name, limit in LIMITS.items() if not checks[name] <= limit.most)
    return next((LIMITS[name].complaint.format(checks[name]) for name in failed), None)


def labels_vouch(labels: Ints) -> bool:
    """Enough labels may move the head further than clusters alone are allowed to."""
    return bool(np.count_nonzero(labels != NO_LABEL) >= _TRUSTED_LABELS)


def labels_are_foreign(labels: Ints, unadapted: Ints) -> bool:
    """Whether labels that agree poorly seem to be in another coding, or for another night.

    Another night's agree better than chance, as nights are alike, but no better than when shifted.
    """
    agreement = Agreement.of(labels, unadapted)
    if agreement.epochs < _MIN_JUDGED_LABELS or agreement.accuracy >= _GOOD_AGREEMENT:
        return False
    if agreement.epochs < _MIN_TIMED_LABELS:
        return agreement.accuracy < 0.6 and (agreement.kappa or 0) < _MIN_LABEL_KAPPA
    shifted = max(Agreement.of(np.roll(labels, by), unadapted).accuracy for by in _SHIFTS)
    return (
        agreement.kappa or 0
    ) < _MIN_LABEL_KAPPA or agreement.accuracy < shifted + _TIMING_MARGIN
