"""The record of a night that is about to be staged."""

from datetime import datetime

from somnod import __version__
from somnod.nights.origin import Origin
from somnod.staging.model import Model
from somnod.store.nights import Night, Setup
from somnod.store.store import Store


def setup_of(origin: Origin, model: Model) -> Setup:
    return Setup(model.identity, origin.headset, origin.montage)


def new_night(
    store: Store, origin: Origin, model: Model, kind: str, start: datetime, taken: str | None = None
) -> Night:
    """Not stored yet. It names the head that is in use for its setup."""
    head = store.heads.in_use(setup_of(origin, model))
    return Night(
        id=store.nights.free_id(start, taken),
        start=start,
        origin=kind,
        headset=origin.headset,
        montage=origin.montage,
        sample_rate_hz=origin.sample_rate_hz,
        model=model.identity,
        model_name=model.name,
        head=head.version if head else None,
        software={"somnod": __version__, **origin.versions},
        fingerprint=origin.fingerprint,
    )
