"""Adapting a stored profile, and going back on it."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from somnod.adaptation.nights import NightData
from somnod.adaptation.offers import worth_labelling
from somnod.adaptation.procedure import DEFAULT_METHOD, Outcome
from somnod.adaptation.summary import Summary, Verdict
from somnod.arrays import Floats, Ints
from somnod.errors import SomnodError
from somnod.nights.carry_over import carry_over
from somnod.nights.figures import refresh_figures
from somnod.nights.restaging import restage
from somnod.nights.second_opinion import Opinion
from somnod.nights.stored_nights import (
    assign_profiles,
    epochs_in_bed,
    load_night,
    part_to_learn_from,
    pooled_nights,
)
from somnod.papers.seam import adapt
from somnod.stages import NO_LABEL, label_of
from somnod.staging.head import Personal
from somnod.staging.model import Model
from somnod.store.heads import Profile, StoredHead
from somnod.store.nights import Night, Status
from somnod.store.store import Store

TURNED_OFF = "Adaptation is turned off."
_NOTHING_NEW = "This one adds nothing to learn from, so the head stays."
_OPINION_DROPPED = "The final stages now lack YASA's opinion; `--second-opinion yasa` asks again."


class Asker(StrEnum):
    WEARER = "wearer"  # It lifts a rollback.
    MORNING = "morning"
    RESTAGING = "restaging"  # A morning with adaptation turned off.


def adapt_after(
    store: Store,
    model: Model,
    night_id: str,
    method: str = DEFAULT_METHOD,
    labels: Ints | None = None,
    *,
    second_opinion: str | None = None,
    asker: Asker = Asker.WEARER,
) -> Summary:
    """Adapt the night's profile and restage the night, in one transaction.

    `labels` replaces the user's scoring of that night. The caller holds `adaptation_lock`.
    """
    require_ended(store.nights.find(night_id))
    carry_over(store, model)
    assign_profiles(store, model)
    night = store.nights.find(night_id)
    profile = _profile_of(store, night)
    if profile is None and labels is not None:
        raise SomnodError(
            f"nothing is learnt from night {night.id}: it {night.why_not_learnt_from}"
        )
    data = load_night(store, night, model)
    relabelled = None if labels is None else _with_labels(night, data, labels)
    if profile:
        current = store.heads.serving(profile, profile.setup)
    else:
        current = store.heads.in_use(replace(night.setup, model=model.identity))
    outcome = _learn(store, model, profile, night, relabelled, method, asker)
    if current and _is_same_head(outcome.personal, current):
        outcome = _without_copy(outcome, current, night, asker)
    summary, final = outcome.summary, None
    if labels is not None and summary.verdict is Verdict.REJECTED:
        # Labels that failed the gate would fail it every night from now on.
        summary, labels, relabelled = _adding(summary, "The labels are not kept."), None, None
    # A method that was tried and gave no head leaves no trace in the stages.
    is_accepted = summary.verdict is Verdict.ACCEPTED
    is_vain_trial = method != DEFAULT_METHOD and not (is_accepted or second_opinion)
    if data and _may_restage(store, night, data, model, is_vain_trial):
        personal = outcome.personal or (current.personal if current else None)
        in_bed = epochs_in_bed(store, night)
        summary, final = _final(
            model, night, relabelled or data, in_bed, personal, summary, second_opinion
        )
    else:
        summary = _with_earlier_restaging(summary, night, second_opinion)

    with store.transaction():
        version = current.version if current else None
        if profile and outcome.personal:
            version = store.heads.add(profile, method, outcome.personal, outcome.night_ids)
        if profile and profile.is_held and asker is Asker.WEARER:
            store.heads.lift_hold()
            summary = _adding(summary, "The rollback no longer holds.")
        summary = replace(summary, head=version, profile=profile.id if profile else None)
        if labels is not None:
            store.epochs.set_labels(night.id, labels)
        if data and final is not None:
            store.epochs.set_final(night.id, data.indices, final)
        return _close(store, night, summary, is_restaged=final is not None)


def roll_back(store: Store, model: Model) -> int | None:
    """Go back one head in the newest profile, and learn no more. Returns the version in use."""
    carry_over(store, model)
    newest = next(iter(store.heads.profiles()), None)
    current = store.heads.serving(newest, newest.setup) if newest else None
    if newest is None or current is None:
        raise SomnodError("the shipped head is in use, so there is nothing to roll back")
    earlier = store.heads.get(current.parent)
    version = earlier.version if earlier else None
    with store.transaction():
        store.heads.use(current.profile, version)
        store.heads.hold(current.profile)
    return version


def reset(store: Store) -> None:
    """Put every profile back on the shipped head. Nights and old versions stay."""
    with store.transaction():
        for profile in store.heads.profiles():
            store.heads.use(profile.id, None)
        store.heads.lift_hold()


def require_ended(night: Night) -> None:
    if night.status is Status.OPEN:
        raise SomnodError(
            f"night {night.id} has not ended; run `somnod end`, or choose another with --night"
        )


def _profile_of(store: Store, night: Night) -> Profile | None:
    profiles = store.heads.profiles() if night.may_be_learnt_from else []
    return next((each for each in profiles if each.id == night.profile), None)


def _learn(
    store: Store,
    model: Model,
    profile: Profile | None,
    night: Night,
    relabelled: NightData | None,
    method: str,
    asker: Asker,
) -> Outcome:
    def skipped(reason: str) -> Outcome:
        return Outcome(Summary(Verdict.SKIPPED, reason, method))

    if asker is Asker.RESTAGING:
        return skipped(TURNED_OFF)
    if profile is None:
        return skipped(f"Nothing is learnt from this night: it {night.why_not_learnt_from}.")
    if profile.is_held and asker is Asker.MORNING:
        return skipped("A rollback holds. `somnod adapt` lifts it.")
    nights = pooled_nights(store, profile, model)
    if part := part_to_learn_from(store, night, relabelled):
        nights = [*(each for each in nights if each.id != night.id), part]
    if not nights and night.model != model.identity:
        return skipped(
            "No night can be learnt from yet: those of the earlier model have no EEG left."
        )
    return adapt(model, nights, method)


def _without_copy(outcome: Outcome, current: StoredHead, night: Night, asker: Asker) -> Outcome:
    """A second copy of the head in use would make the next rollback undo nothing."""
    if asker is Asker.MORNING and night.id not in outcome.night_ids:
        return Outcome(Summary(Verdict.SKIPPED, _NOTHING_NEW, outcome.summary.method))
    if (current.profile, current.nights) != (night.profile, outcome.night_ids):
        return outcome
    return Outcome(_adding(outcome.summary, "It is the same as the one in use."))


def _is_same_head(learnt: Personal | None, current: StoredHead) -> bool:
    if learnt is None or learnt.derivations != current.personal.derivations:
        return False
    new, old = ([each.head, *each.other_heads] for each in (learnt, current.personal))
    return np.allclose([each.weights for each in new], [each.weights for each in old], atol=1e-6)


def _may_restage(
    store: Store, night: Night, data: NightData, model: Model, is_vain_trial: bool
) -> bool:
    """Another model's stages stay, and so do final stages that could only be made worse."""
    if night.model != model.identity:
        return False
    return not (store.epochs.has_final(night.id) and (is_vain_trial or data.signal() is None))


def _with_earlier_restaging(summary: Summary, night: Night, second_opinion: str | None) -> Summary:
    """The night keeps its stages, and so what was said of them."""
    earlier = night.adaptation or {}
    opinion = earlier.get("second_opinion")
    if second_opinion and not opinion:
        opinion = Opinion(reason="this night can no longer be restaged").as_json()
    return replace(summary, second_opinion=opinion, offered=earlier.get("offered", []))


def _adding(summary: Summary, sentence: str) -> Summary:
    return replace(summary, reason=f"{summary.reason} {sentence}")


def _final(
    model: Model,
    night: Night,
    data: NightData,
    in_bed: range,
    personal: Personal | None,
    summary: Summary,
    second_opinion: str | None,
) -> tuple[Summary, Floats]:
    """A paper's method is seen on its own: its head alone restages the night."""
    personal = None if night.is_someone_elses else personal
    if not second_opinion and ((night.adaptation or {}).get("second_opinion") or {}).get("used"):
        summary = _adding(summary, _OPINION_DROPPED)
    if summary.method != DEFAULT_METHOD and not second_opinion:
        return summary, data.probabilities(model, personal)
    restaged = restage(model, data, personal, night.sample_rate_hz, second_opinion)
    opinion = restaged.opinion.as_json() if restaged.opinion else None
    open_to_labels = in_bed if night.may_be_learnt_from else range(0)
    offered = worth_labelling(restaged.lesson, within=open_to_labels).tolist()
    return replace(summary, second_opinion=opinion, offered=offered), restaged.probabilities


def _with_labels(night: Night, data: NightData | None, labels: Ints) -> NightData:
    if data is None:
        raise SomnodError(
            f"night {night.id} no longer has its EEG, so this model cannot learn from labels for "
            "it; choose a newer --night"
        )
    padded = np.pad(labels, (0, data.indices[-1] + 1), constant_values=NO_LABEL)
    labels = np.where(data.is_corrected, data.labels, padded[data.indices])
    return replace(data, labels=labels, is_scoring_checked=False)


def _close(store: Store, night: Night, summary: Summary, is_restaged: bool) -> Summary:
    if is_restaged or night.status is Status.ENDED:
        refresh_figures(store, night.id)
    summary = replace(summary, restaged_share=_restaged_share(store, night))
    store.nights.update(night.id, adaptation=summary.as_json())
    store.nights.advance(night.id, Status.ENDED, Status.ADAPTED)
    return summary


def _restaged_share(store: Store, night: Night) -> float:
    epochs = [each for each in store.epochs.list(night.id) if not each.is_corrected]
    changed = [each.stage != each.live_stage for each in epochs if label_of(each.stage) >= 0]
    return round(float(np.mean(changed or [False])), 4)
