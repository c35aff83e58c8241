"""The vocabulary of staging: epochs, stages and signal quality."""

from collections.abc import Iterable
from enum import StrEnum

EPOCH_S = 30
RATE_HZ = 100
EPOCH_SAMPLES = EPOCH_S * RATE_HZ


class Stage(StrEnum):
    """An AASM sleep stage, or `unscored` where the signal does not allow one."""

    W = "W"
    N1 = "N1"
    N2 = "N2"
    N3 = "N3"
    REM = "REM"
    UNSCORED = "unscored"


# The order of every probability vector. In label arrays a stage is its position here.
SCORED_STAGES = (Stage.W, Stage.N1, Stage.N2, Stage.N3, Stage.REM)
SLEEP_STAGES = SCORED_STAGES[1:]
NO_LABEL = -1


def label_of(stage: Stage) -> int:
    """The stage's number in label arrays."""
    return NO_LABEL if stage is Stage.UNSCORED else SCORED_STAGES.index(stage)


def by_stage(probabilities: Iterable[float] | None) -> dict[str, float] | None:
    """Probabilities under their stages' names, rounded for JSON."""
    if probabilities is None:
        return None
    chances = zip(SCORED_STAGES, probabilities, strict=True)
    return {stage.value: round(float(chance), 4) for stage, chance in chances}


class Quality(StrEnum):
    """`ok`, or why an epoch is unscored."""

    OK = "ok"
    GAP = "gap"
    FLAT = "flat"
    RAILED = "railed"
    MAINS = "mains"
    ELECTRODE_OFF = "electrode_off"
    MOVEMENT = "movement"
    NOT_WORN = "not_worn"
