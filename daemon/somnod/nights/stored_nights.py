"""Loading stored nights for adaptation, and sorting them into profiles."""

import logging

import numpy as np

from somnod.adaptation.calibration import MAX_SIGNATURE_DISTANCE, signature_distance, signature_of
from somnod.adaptation.nights import NightData
from somnod.arrays import Floats
from somnod.staging.model import Model
from somnod.store.heads import Profile
from somnod.store.nights import Night, Status
from somnod.store.store import Store

RECENT_NIGHTS = 14
LABELLED_NIGHTS = 4
_log = logging.getLogger(__name__)


def load_night(store: Store, night: Night) -> NightData | None:
    """None if the night has nothing to learn from."""
    stored = store.epochs.features(night.id)
    if stored is None:
        return None
    good = set(stored.indices.tolist())

    def signal() -> Floats | None:
        rows = [row for index, row in store.epochs.signals(night.id) if index in good]
        return np.stack(rows) if len(rows) == len(good) else None

    good_share = len(good) / (night.epochs_in_bed or store.epochs.count(night.id))
    return NightData(
        night.id, stored.indices, stored.features, stored.levels, stored.labels, good_share, signal
    )


def pooled_nights(store: Store, profile: Profile) -> list[NightData]:
    """A profile's recent nights and its labelled ones, oldest first. A file counts once."""
    labelled = store.epochs.labelled_nights()
    distinct: dict[str, Night] = {}
    for night in store.nights.list(profile=profile.id):
        key = night.fingerprint or night.id
        if key not in distinct or night.id in labelled or distinct[key].id not in labelled:
            distinct.pop(key, None)
            distinct[key] = night
    nights = list(distinct.values())
    kept = {night.id for night in nights[-RECENT_NIGHTS:]}
    kept.update([night.id for night in nights if night.id in labelled][-LABELLED_NIGHTS:])
    return [data for night in nights if night.id in kept and (data := load_night(store, night))]


def assign_profiles(store: Store, model: Model) -> None:
    """Give each ended night of this model a profile, a new one if its signal fits no other."""
    for night in store.nights.list(model=model.identity, profile=None):
        if night.status is Status.OPEN:
            continue
        data = load_night(store, night)
        signature = signature_of(data, model.base_head) if data else None
        with store.transaction():
            known = [each for each in store.heads.profiles() if each.setup == night.setup]
            distances = [signature_distance(each.signature, signature) for each in known]
            if known and min(distances) <= MAX_SIGNATURE_DISTANCE:
                profile = known[int(np.argmin(distances))]
            else:
                profile = store.heads.add_profile(night.setup)
                if known:
                    _log.info(
                        "night %s looks like another headset, so begins a new profile", night.id
                    )
            store.nights.update(night.id, profile=profile.id)
            update_signature(store, model, profile.id)


def update_signature(store: Store, model: Model, profile_id: int) -> None:
    """Follow the profile's last five nights, as electrodes age."""
    nights = (load_night(store, night) for night in store.nights.list(last=5, profile=profile_id))
    found = [signature_of(night, model.base_head) for night in nights if night]
    known = [signature for signature in found if signature is not None]
    store.heads.set_signature(profile_id, np.median(known, axis=0) if known else None)
