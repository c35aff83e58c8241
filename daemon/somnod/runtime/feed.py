"""What the daemon's loop needs of a source of epochs."""

from dataclasses import dataclass
from typing import Protocol

from somnod.nights.origin import Origin
from somnod.runtime.trace import Trace
from somnod.signal.epochs import Epoch
from somnod.store.live import Signal


@dataclass(frozen=True)
class TimedEpoch:
    """`start_s` is on the steady clock for a live board, and from the start of a file."""

    epoch: Epoch
    start_s: float


class Feed(Protocol):
    origin: Origin
    has_ended: bool
    # None for a recording, which has no present moment to show.
    trace: Trace | None

    def start(self, first_index: int, first_start_s: float | None) -> None:
        """Begin at this epoch; a live board also needs to know when it was due to start."""

    def poll(self, is_night_open: bool) -> list[TimedEpoch]:
        """Wait up to about a second for samples, and return the epochs they complete."""

    def signal(self) -> Signal: ...

    def stop(self) -> None: ...
