"""Erasing nights, and everything that was learnt from them."""

from collections.abc import Sequence

from somnod.nights.stored_nights import pooled_nights, update_signature
from somnod.papers.seam import adapt
from somnod.publish.payloads import without_map
from somnod.staging.model import Model
from somnod.store.nights import Night
from somnod.store.scrub import scrub
from somnod.store.store import Store


def forget(store: Store, nights: Sequence[Night], model: Model) -> list[int | None]:
    """Erase the nights. Returns what replaced each head in use that had learnt from one.

    That is a new version, trained on the nights that remain, or None for the shipped head.
    """
    before = {profile.id: profile.head for profile in store.heads.profiles()}
    touched = {night.profile for night in nights if night.profile is not None}
    with store.transaction():
        for night in nights:
            store.nights.delete(night.id)
            store.heads.delete_learnt_from(night.id)
        for profile_id in touched & before.keys():
            remaining = store.nights.list(profile=profile_id)
            store.heads.set_signature(profile_id, None)
            for night in remaining:  # Cluster plots are drawn from several nights.
                store.nights.update(night.id, adaptation=without_map(night.adaptation))
            if not remaining:
                store.heads.delete_profile(profile_id)
    scrub(store)

    replaced: dict[int, int | None] = {
        each: None for each in touched & before.keys() if before[each]
    }
    for profile in store.heads.profiles():
        if profile.head is not None:
            replaced.pop(profile.id, None)
        if profile.id in touched and profile.setup.model == model.identity:
            update_signature(store, model, profile.id)
            if profile.id in replaced:
                outcome = adapt(model, pooled_nights(store, profile))
                if outcome.personal:
                    with store.transaction():
                        replaced[profile.id] = store.heads.add(
                            profile, outcome.summary.method, outcome.personal, outcome.night_ids
                        )
    return list(replaced.values())
