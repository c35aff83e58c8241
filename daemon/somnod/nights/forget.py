"""Erasing nights, and everything that was learnt from them."""

from collections.abc import Sequence
from pathlib import Path

from somnod.nights.carry_over import carry_over
from somnod.nights.figures import judge_later_sleeps
from somnod.nights.stored_nights import pooled_nights, profile_signature
from somnod.papers.seam import adapt
from somnod.publish.payloads import without_map
from somnod.staging.model import Model
from somnod.store.nights import Night
from somnod.store.scrub import scrub
from somnod.store.store import Store

# What mending, restoring and an interrupted download leave in the state folder.
_COPIES = ("damaged-*.db", "replaced-*.zip", "restoring", "mending", "download-*")


def forget(store: Store, nights: Sequence[Night], model: Model) -> list[int | None]:
    """Erase the nights. Returns what replaced each head in use that had learnt from one.

    That is a new version, trained on the nights that remain, or None for the shipped head.
    """
    with store.transaction():
        for night in nights:
            store.nights.delete(night.id)
        for night in nights:
            judge_later_sleeps(store, night)
        headless = _drop_what_was_learnt(store, nights)
    scrub(store)
    return _learn_again(store, nights, headless, model)


def unlearn(store: Store, nights: Sequence[Night], model: Model) -> list[int | None]:
    """As `forget`, for nights that stay stored but may no longer be learnt from."""
    with store.transaction():
        for night in nights:
            store.nights.update(night.id, profile=None, adaptation=without_map(night.adaptation))
            store.night_models.delete_fitted_to(night.id)
        headless = _drop_what_was_learnt(store, nights)
    return _learn_again(store, nights, headless, model)


def copies_aside(state_dir: Path) -> list[Path]:
    """What may still hold a night that has been forgotten."""
    return sorted(path for copies in _COPIES for path in state_dir.glob(copies))


def _drop_what_was_learnt(store: Store, nights: Sequence[Night]) -> set[int]:
    """Returns the profiles that lose the head in use."""
    adapted = {profile.id for profile in store.heads.profiles() if profile.head}
    for night in nights:
        store.heads.delete_learnt_from(night.id)
    for profile_id in {night.profile for night in nights if night.profile is not None}:
        remaining = store.nights.list(profile=profile_id)
        store.heads.set_signature(profile_id, None)
        for night in remaining:  # Cluster plots are drawn from several nights.
            store.nights.update(night.id, adaptation=without_map(night.adaptation))
        if not remaining:
            store.heads.delete_profile(profile_id)
    return adapted - {profile.id for profile in store.heads.profiles() if profile.head}


def _learn_again(
    store: Store, nights: Sequence[Night], headless: set[int], model: Model
) -> list[int | None]:
    if headless:
        carry_over(store, model)
    replaced: dict[int, int | None] = dict.fromkeys(sorted(headless))
    touched = {night.profile for night in nights}
    for profile in store.heads.profiles():
        if profile.id in touched:
            store.heads.set_signature(profile.id, profile_signature(store, model, profile.id))
        if profile.id in headless and not profile.is_held:
            outcome = adapt(model, pooled_nights(store, profile, model))
            if outcome.personal:
                with store.transaction():
                    replaced[profile.id] = store.heads.add(
                        profile, outcome.summary.method, outcome.personal, outcome.night_ids
                    )
    return list(replaced.values())
