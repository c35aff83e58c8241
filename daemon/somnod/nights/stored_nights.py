"""Loading stored nights for adaptation, and sorting them into profiles."""

import logging
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from somnod.adaptation.calibration import MAX_SIGNATURE_DISTANCE, signature_distance, signature_of
from somnod.adaptation.nights import NightData
from somnod.arrays import Floats
from somnod.staging.model import Features, Model
from somnod.staging.stager import Stager
from somnod.store.epochs import StoredFeatures
from somnod.store.heads import Profile
from somnod.store.nights import Night, Status
from somnod.store.sessions import Kind
from somnod.store.store import Store

RECENT_NIGHTS = 14
LABELLED_NIGHTS = 4
_SIGNATURE_NIGHTS = 5
_log = logging.getLogger(__name__)


def features_from_eeg(store: Store, night_id: str, model: Model) -> StoredFeatures | None:
    if (eeg := store.epochs.good_eeg(night_id)) is None:
        return None
    return StoredFeatures(eeg.indices, *Stager(model).run(eeg.epochs_uv), eeg.labels)


def load_night(store: Store, night: Night, model: Model) -> NightData | None:
    """All of its good epochs; None if it has neither this model's features nor its EEG."""
    stored = store.epochs.features(night.id, model.identity)
    if (stored := stored or features_from_eeg(store, night.id, model)) is None:
        return None
    indices = stored.indices

    def signal() -> Floats | None:
        eeg = store.epochs.good_eeg(night.id)
        if eeg is None or not np.isin(indices, eeg.indices).all():
            return None
        return eeg.epochs_uv[np.isin(eeg.indices, indices)]

    good_share = len(indices) / store.epochs.count(night.id)
    return NightData(
        night.id,
        indices,
        stored.features,
        stored.levels,
        stored.labels,
        good_share,
        signal,
        store.epochs.lead_names(night.id) or (night.montage,),
        is_scoring_checked=True,
        corrected=tuple(store.epochs.corrections(night.id)),
        overruled=store.epochs.overruled(night.id),
    )


def epochs_in_bed(store: Store, night: Night) -> range:
    return range(store.epochs.count(night.id))[night.in_bed]


def part_to_learn_from(store: Store, night: Night, whole: NightData | None) -> NightData | None:
    """Its time in bed, if the night is plausible and the wearer's own."""
    if whole is None or not night.may_be_learnt_from:
        return None
    in_bed = epochs_in_bed(store, night)
    rows = slice(*np.searchsorted(whole.indices, [in_bed.start, in_bed.stop]).tolist())
    if not len(indices := whole.indices[rows]):
        return None

    def signal() -> Floats | None:
        return None if (epochs_uv := whole.signal()) is None else epochs_uv[rows]

    return replace(
        whole,
        indices=indices,
        features=Features(*(each[rows] for each in whole.features.arrays)),
        levels=whole.levels[rows],
        labels=whole.labels[rows],
        good_share=len(indices) / len(in_bed),
        signal=signal,
    )


def pooled_nights(
    store: Store, profile: Profile, model: Model, only: Collection[str] | None = None
) -> list[NightData]:
    """A profile's recent sleeps and its best labelled ones, oldest first. A file counts once."""
    labelled = store.epochs.best_labelled_nights()
    teachers = [profile, *store.heads.imported_like(profile.setup, profile.signature)]
    candidates = [night for each in teachers for night in store.nights.list(profile=each.id)]
    distinct: dict[str, Night] = {}
    for night in sorted(candidates, key=lambda night: night.start):
        key = night.fingerprint or night.id
        if not night.may_be_learnt_from or (only is not None and night.id not in only):
            continue
        if key not in distinct or night.id in labelled or distinct[key].id not in labelled:
            distinct.pop(key, None)
            distinct[key] = night
    nights = list(distinct.values())
    # A nap or a fitting takes no night's place. The newest is there for the verdict to speak of.
    recent = [*[night for night in nights if _is_main(night)][-RECENT_NIGHTS:], *nights[-1:]]
    kept = {night.id for night in recent}
    others = {night.id for night in nights} - kept
    kept.update([each for each in labelled if each in others][:LABELLED_NIGHTS])
    loaded = (_learnable(store, night, model) for night in nights if night.id in kept)
    return [data for data in loaded if data]


def assign_profiles(store: Store, model: Model) -> None:
    """Give each night that may be learnt from a profile, a new one if it fits no other."""
    for night in store.nights.list(profile=None):
        if night.status is Status.OPEN or not night.may_be_learnt_from:
            continue
        data = _learnable(store, night, model)
        signature = signature_of(data, model.base_head) if data else None
        setup = replace(night.setup, model=model.identity)
        with store.transaction():
            known = [each for each in store.heads.profiles() if each.setup == setup]
            distances = [signature_distance(each.signature, signature) for each in known]
            if known and min(distances) <= MAX_SIGNATURE_DISTANCE:
                profile = known[int(np.argmin(distances))]
            else:
                profile = store.heads.add_profile(setup)
                if known:
                    _log.info(
                        "night %s looks like another headset, so begins a new profile", night.id
                    )
            store.nights.update(night.id, profile=profile.id)
            if signature is not None:
                latest = profile_signature(store, model, profile.id)
                store.heads.set_signature(profile.id, signature if latest is None else latest)


def profile_signature(store: Store, model: Model, profile_id: int) -> Floats | None:
    """It follows the profile's last few nights, as electrodes age."""
    nights = [each for each in store.nights.list(profile=profile_id) if each.may_be_learnt_from]
    nights = [each for each in nights if _is_main(each)] or nights
    loaded = (_learnable(store, night, model) for night in nights[-_SIGNATURE_NIGHTS:])
    found = [signature_of(data, model.base_head) for data in loaded if data]
    known = [signature for signature in found if signature is not None]
    return np.median(known, axis=0) if known else None


def _learnable(store: Store, night: Night, model: Model) -> NightData | None:
    return part_to_learn_from(store, night, load_night(store, night, model))


def _is_main(night: Night) -> bool:
    return night.kind in (Kind.MAIN, None)
