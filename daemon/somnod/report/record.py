"""A stored night, read once for whichever form it is shown in."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from somnod.report.statistics import sleep_statistics
from somnod.stages import EPOCH_S, Quality, Stage
from somnod.store.epochs import StoredEpoch
from somnod.store.nights import Night, Status
from somnod.store.store import Store


@dataclass(frozen=True)
class NightRecord:
    """`epochs[i]` is epoch i. `in_bed` is without the waits at either end, and what was trimmed."""

    night: Night
    epochs: list[StoredEpoch]

    @cached_property
    def in_bed(self) -> list[StoredEpoch]:
        return self.epochs[self.night.in_bed]

    @cached_property
    def stages(self) -> list[Stage]:
        return [epoch.stage for epoch in self.in_bed]

    @cached_property
    def statistics(self) -> dict[str, Any]:
        # Not the stored figures: these always agree with the hypnogram shown beside them.
        return sleep_statistics(self.stages)

    @property
    def is_open(self) -> bool:
        return self.night.status is Status.OPEN

    @property
    def is_being_slept(self) -> bool:
        """Somebody is in bed with the headband on, which a replay does not mean."""
        return self.is_open and self.night.origin == "live"

    @property
    def span(self) -> range:
        """The indices of `in_bed`."""
        return range(len(self.epochs))[self.night.in_bed]

    @property
    def start(self) -> datetime:
        return self.time_of(self.span.start) if self.span.start else self.night.start

    @property
    def end(self) -> datetime:
        return self.time_of(self.span.stop)

    def time_of(self, index: int) -> datetime:
        """When an epoch starts, or would start, by the clock of the place it was recorded in."""
        start = self.night.start
        if self.epochs:
            known = self.epochs[min(index, len(self.epochs) - 1)]
            unix_s = known.start_unix_s + (index - known.index) * EPOCH_S
        else:
            unix_s = start.timestamp() + index * EPOCH_S
        return self.night.by_its_clock(datetime.fromtimestamp(unix_s, start.tzinfo))


def read_record(store: Store, night: Night) -> NightRecord:
    """An epoch that was never stored becomes a gap, so that later ones keep their place in time."""
    epochs: list[StoredEpoch] = []
    for epoch in store.epochs.list(night.id):
        for index in range(len(epochs), epoch.index):
            start_s = epoch.start_unix_s - (epoch.index - index) * EPOCH_S
            blank = (Stage.UNSCORED, None)
            epochs.append(StoredEpoch(index, start_s, Quality.GAP, "", *blank, *blank))
        epochs.append(epoch)
    return NightRecord(night, epochs)


def confidence_of(epoch: StoredEpoch) -> float | None:
    """The probability of the stage that was chosen, unless the user chose it."""
    if epoch.probabilities is None or epoch.is_corrected:
        return None
    return float(epoch.probabilities.max())
