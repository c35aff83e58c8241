"""Checks on a candidate head that need no labels. docs/adaptation.md shows what they catch."""

from dataclasses import dataclass

import numpy as np

from somnod.adaptation.shares import RARE_SHARE, shares_of
from somnod.arrays import Floats, Ints
from somnod.stages import NO_LABEL
from somnod.staging.agreement import Agreement

# Fewer labels than this, or of fewer stages, cannot vouch for a large change.
_TRUSTED_LABELS, _TRUSTED_STAGES = 120, 3
_MIN_LABEL_KAPPA = 0.15
_MIN_JUDGED_LABELS = 20
_MIN_TIMED_LABELS = 360
_GOOD_AGREEMENT = 0.7
_SHIFTS = (-40, -20, -10, 10, 20, 40)
_TIMING_MARGIN = 0.02
_GOOD_RUNNER_UP_SHARE = 0.8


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


def measure(live: Ints, taught: Ints, adapted: Ints, instability: float) -> dict[str, float]:
    """Each check's value. The head is at fault where it sides with neither of the others."""
    least, most = np.sort([shares_of(live), shares_of(taught)], axis=0)
    after = shares_of(adapted)
    is_common = least >= RARE_SHARE
    checks = {
        "changed": np.mean((adapted != live) & (adapted != taught)),
        "collapse": np.max(1 - after[is_common] / least[is_common], initial=0),
        "invention": np.max((after - most)[most < RARE_SHARE], initial=0),
        "instability": instability,
    }
    return {name: round(float(value), 4) for name, value in checks.items()}


def complaint(checks: dict[str, float]) -> str | None:
    """The first check that fails, in words."""
    failed = (name for name, limit in LIMITS.items() if not checks[name] <= limit.most)
    return next((LIMITS[name].complaint.format(checks[name]) for name in failed), None)


def labels_compare_stages(labels: Ints) -> bool:
    """Whether there are enough to show where one stage ends and another begins."""
    given = labels[labels != NO_LABEL]
    return len(given) >= _MIN_JUDGED_LABELS and len(np.unique(given)) > 1


def trust_in(labels: Ints) -> float:
    """From 0 to 1. Any number of labels that all say "awake" earn none."""
    given = labels[labels != NO_LABEL]
    breadth = np.clip((len(np.unique(given)) - 1) / (_TRUSTED_STAGES - 1), 0, 1)
    return float(breadth * min(1, len(given) / _TRUSTED_LABELS))


def labels_vouch(labels: Ints) -> bool:
    """Enough labels may move the head further than clusters alone are allowed to."""
    return trust_in(labels) == 1


def labels_are_foreign(labels: Ints, scores: Floats) -> bool:
    """Whether labels that agree poorly seem to be in another coding, or for another night.

    Another night's agree better than chance, as nights are alike, but no better than when shifted.
    """
    unadapted = scores.argmax(axis=1)
    agreement = Agreement.of(labels, unadapted)
    if not labels_compare_stages(labels) or agreement.accuracy >= _GOOD_AGREEMENT:
        return False
    if agreement.epochs < _MIN_TIMED_LABELS:
        # Epochs that were picked for being doubtful often go to the model's second choice.
        is_near = (scores.argsort(axis=1)[:, -2:] == labels[:, None]).any(axis=1)
        return bool(
            agreement.accuracy < 0.6
            and (agreement.kappa or 0) < _MIN_LABEL_KAPPA
            and is_near.sum() < _GOOD_RUNNER_UP_SHARE * agreement.epochs
        )
    shifted = max(Agreement.of(np.roll(labels, by), unadapted).accuracy for by in _SHIFTS)
    return (
        agreement.kappa or 0
    ) < _MIN_LABEL_KAPPA or agreement.accuracy < shifted + _TIMING_MARGIN
