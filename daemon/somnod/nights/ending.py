"""Ending a stored night, whether or not a daemon is running."""

from collections.abc import Sequence

from somnod.nights.figures import refresh_figures
from somnod.nights.session import Ending, Session
from somnod.settings import NightSettings
from somnod.stages import Quality
from somnod.store.epochs import StoredEpoch
from somnod.store.live import Signal
from somnod.store.nights import Night, Status
from somnod.store.sessions import EndReason
from somnod.store.store import Store


def end_open_night(store: Store, only_id: str | None = None) -> Night | None:
    """End the open night now, and return it. A running daemon notices within a second.

    With `only_id`, a night that has begun since that one ended is left alone.
    """
    with store.transaction():
        night = store.nights.get(only_id) if only_id else store.nights.open_night()
        if night is None or night.status is not Status.OPEN:
            return None
        epochs = store.epochs.list(night.id)
        # The settings say only when a night ends by itself.
        session = session_of(epochs, NightSettings())
        mark_ended(store, night, session.ended(EndReason.ASKED, last_signal(night, epochs)))
        return store.nights.get(night.id)


def session_of(epochs: Sequence[StoredEpoch], settings: NightSettings) -> Session:
    session = Session(settings)
    for epoch in epochs:
        session.observe(epoch.index, epoch.live_stage, epoch.quality)
    return session


def last_signal(night: Night, epochs: Sequence[StoredEpoch]) -> Signal:
    """The link and battery as they were at an open night's last stored epoch."""
    link = "lost" if epochs and epochs[-1].quality is Quality.GAP else "streaming"
    return Signal(link, battery_percent=(night.clock or {}).get("battery_percent"))


def mark_ended(store: Store, night: Night, ending: Ending) -> None:
    """This makes its adaptation due. A file's night is the whole file."""
    span = {"first_in_bed": ending.in_bed.start, "epochs_in_bed": ending.in_bed.stop}
    if store.nights.update_if(
        night.id,
        Status.OPEN,
        status=Status.ENDED,
        end_reason=ending.reason,
        carried_state=None,
        **(span if night.origin == "live" else {}),
    ):
        refresh_figures(store, night.id)
