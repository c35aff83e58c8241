"""One adaptation, from nights to a verdict: choose, calibrate, propose, check."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from somnod.adaptation import gate
from somnod.adaptation.calibration import calibration_of
from somnod.adaptation.candidates import Candidate, cluster_candidate
from somnod.adaptation.nights import NightData
from somnod.adaptation.pool import Pool
from somnod.adaptation.summary import Summary, Verdict
from somnod.stages import NO_LABEL
from somnod.staging.head import Head, Personal
from somnod.staging.model import Model

DEFAULT_METHOD = "cluster"
MIN_GOOD_SHARE = 0.6
# Less than this may not have reached its first REM.
MIN_SLEEP_EPOCHS = 360
MIN_LABELS = 20


@dataclass(frozen=True)
class Outcome:
    """`personal` is None unless the verdict is `accepted`."""

    summary: Summary
    personal: Personal | None = None
    night_ids: tuple[str, ...] = ()


def adapt(model: Model, nights: Sequence[NightData]) -> Outcome:
    """Learn from these nights. No earlier head has any part in the result."""

    def propose(usable: Sequence[NightData]) -> tuple[Candidate, Pool]:
        pool = Pool.of(model, usable, calibration_of(usable, model))
        return cluster_candidate(model.base_head, pool), pool

    return adapt_by(propose, model, nights, DEFAULT_METHOD)


def adapt_by(
    propose: Callable[[Sequence[NightData]], tuple[Candidate, Pool]],
    model: Model,
    nights: Sequence[NightData],
    method: str,
) -> Outcome:
    """Let a method propose a head from the usable nights, and put that through the gate."""
    faults = [night_fault(night, model.base_head) for night in nights]
    usable = [night for night, fault in zip(nights, faults, strict=True) if fault is None]
    if not usable:
        fault = faults[-1] if faults else "had no good signal"
        reason = f"No night can be learnt from yet: the last {fault}."
        return Outcome(Summary(Verdict.SKIPPED, reason, method))
    candidate, pool = propose(usable)
    summary = judge(candidate, pool, method)
    if summary.verdict is not Verdict.ACCEPTED:
        return Outcome(summary)
    if faults[-1]:
        summary = replace(
            summary, reason=f"{summary.reason} The last night is left out: it {faults[-1]}."
        )
    return Outcome(
        summary, Personal(candidate.head, pool.calibration), tuple(night.id for night in usable)
    )


def night_fault(night: NightData, head: Head) -> str | None:
    """Why a night should not be learnt from, if it should not."""
    if np.count_nonzero(night.labels != NO_LABEL) >= MIN_LABELS:
        return None
    if night.good_share < MIN_GOOD_SHARE:
        return f"had good signal for only {night.good_share:.0%} of the time"
    asleep = np.count_nonzero(night.stages(head))
    return (
        f"had {asleep // 2} minutes of sleep, and three hours are needed"
        if asleep < MIN_SLEEP_EPOCHS
        else None
    )


def judge(candidate: Candidate, pool: Pool, method: str) -> Summary:
    scores = candidate.head.scores(pool.features.head_input)
    checks = gate.measure(
        pool.posteriors.argmax(axis=1), scores.argmax(axis=1), candidate.instability
    )
    nights = [pool.night == number for number in range(pool.night[-1] + 1)]
    if not np.isfinite(scores).all():
        complaint: str | None = "its fit did not converge"
    elif any(gate.labels_are_foreign(pool.labels[each], pool.unadapted[each]) for each in nights):
        complaint = "the labels do not follow the signal; check their night, start and coding"
    else:
        complaint = None if gate.labels_vouch(pool.labels) else gate.complaint(checks)
    return Summary(
        Verdict.REJECTED if complaint else Verdict.ACCEPTED,
        f"The old head stays, because {complaint}."
        if complaint
        else "The new head passed its checks.",
        method,
        nights_used=len(nights),
        epochs_used=len(pool.labels),
        labelled_epochs=int(np.count_nonzero(pool.is_labelled)),
        clusters=candidate.clusters,
        checks=checks,
        map=candidate.map,
    )
