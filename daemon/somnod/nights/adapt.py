"""Adapting a stored profile, and going back on it."""

from dataclasses import replace

import numpy as np

from somnod.adaptation.nights import NightData
from somnod.adaptation.procedure import DEFAULT_METHOD, Outcome
from somnod.adaptation.summary import Summary, Verdict
from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.nights.carry_over import carry_over
from somnod.nights.figures import refresh_figures
from somnod.nights.stored_nights import (
    assign_profiles,
    load_night,
    part_to_learn_from,
    pooled_nights,
)
from somnod.papers.seam import adapt
from somnod.stages import NO_LABEL, label_of
from somnod.staging.model import Model
from somnod.store.nights import Night, Status
from somnod.store.store import Store


def adapt_after(
    store: Store,
    model: Model,
    night_id: str,
    method: str = DEFAULT_METHOD,
    labels: Ints | None = None,
) -> Summary:
    """Adapt the night's profile and restage the night, in one transaction.

    `labels` replaces the user's scoring of that night. A night that another model staged is learnt
    from, but keeps its stages. The caller holds `adaptation_lock`.
    """
    require_ended(store.nights.find(night_id))
    carry_over(store, model)
    assign_profiles(store, model)
    night = store.nights.find(night_id)
    profile = next((each for each in store.heads.profiles() if each.id == night.profile), None)
    if profile is None or not night.may_be_learnt_from:
        return _pass_over(store, model, night, method, has_labels=labels is not None)
    current = store.heads.serving(profile, profile.setup)
    nights, data = pooled_nights(store, profile, model), load_night(store, night, model)
    if labels is not None:
        data = _with_labels(night, data, labels)
        if part := part_to_learn_from(store, night, data):
            nights = [*(each for each in nights if each.id != night.id), part]
    if not nights and night.model != model.identity:
        reason = "No night can be learnt from yet: those of the earlier model have no EEG left."
        outcome = Outcome(Summary(Verdict.SKIPPED, reason, method))
    else:
        outcome = adapt(model, nights, method)
    personal = outcome.personal or (current.personal if current else None)
    is_restaged = night.model == model.identity
    final = data.probabilities(model, personal) if data and is_restaged else None

    with store.transaction():
        version = current.version if current else None
        if outcome.personal:
            version = store.heads.add(profile, method, outcome.personal, outcome.night_ids)
        summary = replace(outcome.summary, head=version, profile=profile.id)
        # Labels that failed the gate would fail it every night from now on.
        if labels is not None and outcome.summary.verdict is not Verdict.REJECTED:
            store.epochs.set_labels(night.id, labels)
        if data and final is not None:
            store.epochs.set_final(night.id, data.indices, final)
            summary = replace(summary, restaged_share=_restaged_share(store, night))
        if final is not None or night.status is Status.ENDED:
            refresh_figures(store, night.id)
        store.nights.update(night.id, adaptation=summary.as_json())
        store.nights.advance(night.id, Status.ENDED, Status.ADAPTED)
    return summary


def roll_back(store: Store, model: Model) -> int | None:
    """Go back one head in the newest profile. Returns the version now in use."""
    carry_over(store, model)
    newest = next(iter(store.heads.profiles()), None)
    current = store.heads.serving(newest, newest.setup) if newest else None
    if current is None:
        raise SomnodError("the shipped head is in use, so there is nothing to roll back")
    earlier = store.heads.get(current.parent)
    version = earlier.version if earlier else None
    with store.transaction():
        store.heads.use(current.profile, version)
    return version


def reset(store: Store) -> None:
    """Put every profile back on the shipped head. Nights and old versions stay."""
    with store.transaction():
        for profile in store.heads.profiles():
            store.heads.use(profile.id, None)


def require_ended(night: Night) -> None:
    if night.status is Status.OPEN:
        raise SomnodError(
            f"night {night.id} has not ended; run `somnod end`, or choose another with --night"
        )


def _pass_over(
    store: Store, model: Model, night: Night, method: str, *, has_labels: bool
) -> Summary:
    why = night.why_not_learnt_from
    if has_labels:
        raise SomnodError(f"nothing is learnt from night {night.id}: it {why}")
    head = store.heads.in_use(replace(night.setup, model=model.identity))
    reason = f"Nothing is learnt from this night: it {why}."
    summary = Summary(Verdict.SKIPPED, reason, method, head.version if head else None)
    with store.transaction():
        store.nights.update(night.id, adaptation=summary.as_json())
        store.nights.advance(night.id, Status.ENDED, Status.ADAPTED)
    return summary


def _with_labels(night: Night, data: NightData | None, labels: Ints) -> NightData:
    if data is None:
        raise SomnodError(
            f"night {night.id} no longer has its EEG, so this model cannot learn from labels for "
            "it; choose a newer --night"
        )
    padded = np.pad(labels, (0, data.indices[-1] + 1), constant_values=NO_LABEL)
    return replace(data, labels=padded[data.indices])


def _restaged_share(store: Store, night: Night) -> float:
    epochs = [each for each in store.epochs.list(night.id) if not each.is_corrected]
    changed = [each.stage != each.live_stage for each in epochs if label_of(each.stage) >= 0]
    return round(float(np.mean(changed or [False])), 4)
