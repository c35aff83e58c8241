"""Carrying the stored nights and the wearer's adaptation over to another model.

Each step commits alone and what remains is read from the store, so a kill loses only that step.
"""

import logging

from somnod.host.progress import progress
from somnod.nights.stored_nights import features_from_eeg, pooled_nights, profile_signature
from somnod.papers.seam import adapt
from somnod.staging.model import Model
from somnod.store.heads import Profile
from somnod.store.lock import adaptation_lock, is_daemon_running
from somnod.store.notices import Subject, counted, post_notice
from somnod.store.store import Store

_log = logging.getLogger(__name__)


def is_carry_over_due(store: Store, model_identity: str) -> bool:
    return bool(
        _profiles_behind(store, model_identity)
        or store.epochs.nights_of_other_models(model_identity, with_eeg=True)
    )


def carry_over_unless_daemon_runs(store: Store, model: Model) -> None:
    """For a command that only wants the wearer's head. A daemon does this for its own model."""
    if is_carry_over_due(store, model.identity) and not is_daemon_running(store.state_dir):
        with adaptation_lock(store.state_dir):
            carry_over(store, model)


def carry_over(store: Store, model: Model) -> None:
    """Rebuild features and learn heads anew. No stage changes. The caller holds the lock."""
    if not is_carry_over_due(store, model.identity):
        return
    _log.info("carrying the stored nights over to model %s (%s)", model.name, model.identity)
    _say_what_stays_behind(store, model)
    stale = store.epochs.nights_of_other_models(model.identity, with_eeg=True)
    for night_id in progress(stale, "rebuilding features"):
        if rebuilt := features_from_eeg(store, night_id, model):
            with store.transaction():
                store.epochs.replace_features(night_id, model.identity, rebuilt)
    for profile in _profiles_behind(store, model.identity):
        _move_profile(store, model, profile)


def _profiles_behind(store: Store, model_identity: str) -> list[Profile]:
    return [each for each in store.heads.profiles() if each.setup.model != model_identity]


def _move_profile(store: Store, model: Model, profile: Profile) -> None:
    chosen = store.heads.last_chosen(profile)
    shelved = store.heads.get(profile.shelved.get(model.identity))
    outcome = only = None
    if chosen and (profile.is_held or store.heads.has_successor(chosen)):
        only = chosen.nights  # What a rollback undid is neither learnt again nor brought back.
        shelved = shelved if shelved and set(shelved.nights) <= set(only) else None
    if chosen and not (shelved and set(shelved.nights) >= set(chosen.nights)):
        outcome = adapt(model, pooled_nights(store, profile, model, only), chosen.method)
    signature = profile_signature(store, model, profile.id)
    with store.transaction():
        moved = store.heads.change_model(profile, model.identity)
        if signature is not None:
            store.heads.set_signature(profile.id, signature)
        if outcome and outcome.personal:
            version = store.heads.add(
                moved, outcome.summary.method, outcome.personal, outcome.night_ids
            )
            _log.info(
                "head %d is learnt from %s", version, counted(len(outcome.night_ids), "night")
            )
        elif shelved:
            store.heads.use(profile.id, shelved.version)
        elif outcome:
            _say_what_stays_behind(store, model, profile)
            _log.info("%s", outcome.summary.reason)


def _say_what_stays_behind(store: Store, model: Model, unlearnt: Profile | None = None) -> None:
    without_eeg = set(store.epochs.nights_of_other_models(model.identity, with_eeg=False))
    labelled = without_eeg & store.epochs.labelled_nights()
    text = f"The model is now {model.name} ({model.identity}). Stored nights keep their stages."
    if without_eeg:
        scored = f" ({len(labelled)} with your labels)" if labelled else ""
        nights = counted(len(without_eeg), "night")
        text += f" It cannot learn from {nights}{scored} whose EEG is no longer stored."
    if unlearnt:
        text += (
            f" What was learnt about you on {unlearnt.setup.montage} could not be learnt again from"
            " the stored EEG, so it starts afresh with the next nights."
        )
    post_notice(store, Subject.MODEL, text, is_loss=bool(labelled or unlearnt))
