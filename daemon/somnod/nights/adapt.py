"""Adapting a stored profile, and going back on it."""

from dataclasses import replace

import numpy as np

from somnod.adaptation.procedure import DEFAULT_METHOD
from somnod.adaptation.summary import Summary, Verdict
from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.nights.stored_nights import assign_profiles, load_night, pooled_nights
from somnod.papers.seam import adapt
from somnod.report.statistics import sleep_statistics
from somnod.stages import NO_LABEL, label_of
from somnod.staging.model import Model
from somnod.store.heads import Profile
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

    `labels` replaces the user's scoring of that night. The caller holds `adaptation_lock`.
    """
    assign_profiles(store, model)
    night = store.nights.find(night_id)
    profile = _profile_of(store, night, model)
    current = store.heads.get(profile.head)
    nights, data = pooled_nights(store, profile), load_night(store, night)
    if data and labels is not None:
        padded = np.pad(labels, (0, data.indices[-1] + 1), constant_values=NO_LABEL)
        data = replace(data, labels=padded[data.indices])
        nights = [*(each for each in nights if each.id != night.id), data]
    outcome = adapt(model, nights, method)
    personal = outcome.personal or (current.personal if current else None)
    final = data.probabilities(model, personal) if data else None

    with store.transaction():
        summary = replace(outcome.summary, head=profile.head, profile=profile.id)
        if outcome.personal:
            version = store.heads.add(profile, method, outcome.personal, outcome.night_ids)
            summary = replace(summary, head=version)
        # Labels that failed the gate would fail it every night from now on.
        if labels is not None and outcome.summary.verdict is not Verdict.REJECTED:
            store.epochs.set_labels(night.id, labels)
        if data and final is not None:
            store.epochs.set_final(night.id, data.indices, final)
        epochs = store.epochs.list(night.id)
        changed = [each.stage != each.live_stage for each in epochs if label_of(each.stage) >= 0]
        summary = replace(summary, restaged_share=round(float(np.mean(changed or [False])), 4))
        store.nights.update(
            night.id,
            adaptation=summary.as_json(),
            statistics=sleep_statistics([each.stage for each in epochs[: night.epochs_in_bed]]),
        )
        store.nights.advance(night.id, Status.ENDED, Status.ADAPTED)
    return summary


def roll_back(store: Store, model: Model) -> int | None:
    """Go back one head in the newest profile. Returns the version now in use."""
    profile = next(
        (each for each in store.heads.profiles() if each.setup.model == model.identity), None
    )
    current = store.heads.get(profile.head) if profile else None
    if current is None:
        raise SomnodError("the shipped head is in use, so there is nothing to roll back")
    earlier = store.heads.get(current.parent)
    version = earlier.version if earlier else None
    store.heads.use(current.profile, version)
    return version


def reset(store: Store) -> None:
    """Put every profile back on the shipped head. Nights and old versions stay."""
    with store.transaction():
        for profile in store.heads.profiles():
            store.heads.use(profile.id, None)


def require_ended(night: Night) -> None:
    if night.status is Status.OPEN:
        raise SomnodError(f"night {night.id} has not ended; choose another with --night")


def require_adaptable(night: Night, model: Model) -> None:
    require_ended(night)
    if night.model != model.identity:
        raise SomnodError(
            f"night {night.id} was staged with {night.model_name} ({night.model}), not "
            f"{model.name} ({model.identity}); give that model with --model"
        )


def _profile_of(store: Store, night: Night, model: Model) -> Profile:
    require_adaptable(night, model)
    return next(each for each in store.heads.profiles() if each.id == night.profile)
