"""One channel of one scored recording, as the product's signal path delivers it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from somnod.arrays import Bools, Floats, Ints


class Rows(Protocol):
    """Epochs `[n, 3000]`, in memory or on disk."""

    def __getitem__(self, span: slice, /) -> Floats: ...


@dataclass(frozen=True)
class Track:
    """`good` marks the epochs that passed the quality checks.

    `group` is the name of the recording's folder or data set. Epoch 0 is the file's `first_epoch`.
    """

    group: str
    recording: str
    subject: str
    channel: str
    source_rate_hz: float
    rows: Rows
    good: Bools
    labels: Ints
    path: Path = Path()
    first_epoch: int = 0
    unworn_sleep_epochs: int = 0

    @property
    def epochs_uv(self) -> Floats:
        """Read afresh each time, so that a data set need not fit in memory."""
        return self.rows[:]

    @property
    def is_full_band(self) -> bool:
        return self.source_rate_hz >= 64

    def part(self, kept: Bools | slice) -> "Track":
        return replace(
            self, rows=self.epochs_uv[kept], good=self.good[kept], labels=self.labels[kept]
        )
