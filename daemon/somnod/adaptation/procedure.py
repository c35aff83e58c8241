"""One adaptation, from nights to a verdict: choose, calibrate, teach, propose, check."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from somnod.adaptation import gate
from somnod.adaptation.candidates import Candidate, cluster_candidate
from somnod.adaptation.lessons import Lesson, usual_of
from somnod.adaptation.nights import NightData
from somnod.adaptation.pool import Pool
from somnod.adaptation.summary import Summary, Verdict
from somnod.adaptation.tuning import SHIPPED, Tuning
from somnod.arrays import Floats
from somnod.stages import NO_LABEL
from somnod.staging.head import Personal
from somnod.staging.model import Model

DEFAULT_METHOD = "cluster"
MIN_GOOD_SHARE = 0.6
# Less sleep than this may not have reached its first REM.
_MIN_TEACHING_EPOCHS = 360
_FOREIGN = "the labels do not follow the signal; check their night, start and coding"


@dataclass(frozen=True)
class Outcome:
    """`personal` is None unless the verdict is `accepted`."""

    summary: Summary
    personal: Personal | None = None
    night_ids: tuple[str, ...] = ()


def adapt(model: Model, nights: Sequence[NightData]) -> Outcome:
    """Learn from these nights. No earlier head has any part in the result."""
    usual = usual_of(
        model, [each for each in nights if each.good_share >= MIN_GOOD_SHARE] or nights
    )
    return learn([Lesson.of(model, night, usual) for night in nights], usual, SHIPPED)


def learn(lessons: Sequence[Lesson], usual: Personal, tuning: Tuning) -> Outcome:
    """A head for each derivation. One with too little signal, or that fails, keeps the shipped."""

    def propose(kept: Sequence[int]) -> tuple[Summary, Personal]:
        heads, summaries = [], []
        for derivation in usual.derivations:
            heads.append(usual.head)
            pool = Pool.taught([lessons[at] for at in kept], derivation)
            if pool and (
                len(pool.labels) >= _MIN_TEACHING_EPOCHS or gate.labels_compare_stages(pool.labels)
            ):
                candidate = cluster_candidate(usual.head, pool, tuning)
                summaries.append(judge(candidate, pool, DEFAULT_METHOD))
                if summaries[-1].verdict is Verdict.ACCEPTED:
                    heads[-1] = candidate.head
        reason = "No night can be learnt from yet: no one derivation was good for three hours."
        summaries.append(Summary(Verdict.SKIPPED, reason))
        accepted = [each for each in summaries if each.verdict is Verdict.ACCEPTED]
        labels = np.concatenate([lessons[at].fair_labels for at in kept])
        is_taught = gate.labels_compare_stages(labels)
        personal = replace(usual, head=heads[0], other_heads=tuple(heads[1:]), is_taught=is_taught)
        return max(accepted, key=lambda each: each.nights_used, default=summaries[0]), personal

    nights, teachers = [each.night for each in lessons], [each.teacher for each in lessons]
    return _adapt(propose, nights, teachers, DEFAULT_METHOD)


def adapt_by(
    candidate_for: Callable[[Pool], Candidate],
    model: Model,
    nights: Sequence[NightData],
    method: str,
) -> Outcome:
    """Let a method with no teacher propose one head, and put that through the gate."""

    def propose(kept: Sequence[int]) -> tuple[Summary, Personal]:
        pool = Pool.untaught(model, [nights[at] for at in kept])
        candidate = candidate_for(pool)
        is_taught = gate.labels_compare_stages(pool.labels)
        return judge(candidate, pool, method), Personal(candidate.head, is_taught=is_taught)

    scores = [model.base_head.scores(night.features.head_input) for night in nights]
    return _adapt(propose, nights, scores, method)


def _adapt(
    propose: Callable[[Sequence[int]], tuple[Summary, Personal]],
    nights: Sequence[NightData],
    scores: Sequence[Floats],
    method: str,
) -> Outcome:
    faults = [_fault(*each) for each in zip(nights, scores, strict=True)]
    kept = [at for at, fault in enumerate(faults) if fault is None]
    # k-means depends on the order, and the same nights should give the same head.
    kept.sort(key=lambda at: nights[at].id)
    if not kept:
        fault = faults[-1] if faults else "had no good signal"
        reason = f"No night can be learnt from yet: the last {fault}."
        return Outcome(Summary(Verdict.SKIPPED, reason, method))
    summary, personal = propose(kept)
    unchecked = (at for at in kept if not nights[at].is_scoring_checked)
    if any(gate.labels_are_foreign(nights[at].scoring, scores[at]) for at in unchecked):
        summary = replace(summary, verdict=Verdict.REJECTED, reason=_refusal(_FOREIGN))
    if summary.verdict is not Verdict.ACCEPTED:
        return Outcome(summary)
    if faults[-1]:
        reason = f"{summary.reason} The last night is left out: it {faults[-1]}."
        summary = replace(summary, reason=reason)
    return Outcome(summary, personal, tuple(nights[at].id for at in kept))


def _fault(night: NightData, scores: Floats) -> str | None:
    """Why a night should not be learnt from, if it should not."""
    if gate.labels_compare_stages(night.labels):
        return None
    if night.good_share < MIN_GOOD_SHARE:
        return f"had good signal for only {night.good_share:.0%} of the time"
    if (asleep := np.count_nonzero(scores.argmax(axis=1))) < _MIN_TEACHING_EPOCHS:
        return f"had {asleep // 2} minutes of sleep, and three hours are needed"
    return None


def judge(candidate: Candidate, pool: Pool, method: str) -> Summary:
    scores = candidate.head.scores(pool.features.head_input)
    taught = pool.posteriors if candidate.targets is None else candidate.targets
    checks = gate.measure(
        pool.unadapted, taught.argmax(axis=1), scores.argmax(axis=1), candidate.instability
    )
    if not np.isfinite(scores).all():
        complaint: str | None = "its fit did not converge"
    else:
        complaint = None if gate.labels_vouch(pool.labels) else gate.complaint(checks)
    return Summary(
        Verdict.REJECTED if complaint else Verdict.ACCEPTED,
        _refusal(complaint) if complaint else "The new head passed its checks.",
        method,
        nights_used=int(pool.night[-1]) + 1,
        epochs_used=len(pool.labels),
        labelled_epochs=int(np.count_nonzero(pool.labels_and_corrections != NO_LABEL)),
        clusters=candidate.clusters,
        checks=checks,
        map=candidate.map,
    )


def _refusal(complaint: str) -> str:
    return f"The old head stays, because {complaint}."
