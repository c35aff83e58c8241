"""When a night is over, and whether it was one."""

from dataclasses import dataclass
from datetime import datetime

from somnod.nights.figures import refresh_figures
from somnod.settings import NightSettings
from somnod.stages import EPOCH_S, Quality
from somnod.store.nights import Night, Status
from somnod.store.sessions import EndReason
from somnod.store.store import Store

# A live night with fewer good epochs was only a headset being handled.
MIN_NIGHT_EPOCHS = 10
MAX_NIGHT_EPOCHS = 20 * 3600 // EPOCH_S


@dataclass
class Tally:
    """A night's epochs so far. `in_bed` counts up to the last good one."""

    epochs: int = 0
    good: int = 0
    in_bed: int = 0

    def add(self, index: int, quality: Quality) -> None:
        self.epochs = index + 1
        if quality is Quality.OK:
            self.good += 1
            self.in_bed = index + 1


def is_over(tally: Tally, settings: NightSettings, end_wall_s: float) -> bool:
    """For a live night whose newest epoch ended at `end_wall_s`."""
    idle_s = (tally.epochs - tally.in_bed) * EPOCH_S
    if idle_s >= 60 * settings.end_after_minutes or tally.epochs >= MAX_NIGHT_EPOCHS:
        return True
    if settings.end_at is None:
        return False
    hour_s = datetime.combine(datetime.fromtimestamp(end_wall_s), settings.end_at).timestamp()
    return end_wall_s - tally.epochs * EPOCH_S + EPOCH_S < hour_s <= end_wall_s


def is_worth_keeping(night: Night, tally: Tally) -> bool:
    return night.origin != "live" or tally.good >= MIN_NIGHT_EPOCHS


def mark_ended(store: Store, night: Night, tally: Tally) -> None:
    """This makes its adaptation due."""
    in_bed = tally.in_bed if night.origin == "live" else None
    store.nights.update(night.id, status=Status.ENDED, epochs_in_bed=in_bed, carried_state=None)


def end_open_night(store: Store) -> Night | None:
    """End the open night now, from any process. Returns it, or None if none was open."""
    with store.transaction():
        night = store.nights.latest(status=Status.OPEN)
        if night is None:
            return None
        tally = Tally()
        for epoch in store.epochs.list(night.id):
            tally.add(epoch.index, epoch.quality)
        mark_ended(store, night, tally)
        store.nights.update(night.id, end_reason=EndReason.ASKED)
        refresh_figures(store, night.id)
        return store.nights.get(night.id)
