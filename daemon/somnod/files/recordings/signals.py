"""What every format's reader gives: all of a file's channels, before one is chosen."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from somnod.arrays import Floats
from somnod.files.limits import BLOCK_SAMPLES


@dataclass(frozen=True)
class Channel:
    """`unit` is as the file spells it, or None where the format has no place for one."""

    label: str
    rate_hz: float
    unit: str | None
    has_scale: bool = True


class Start(NamedTuple):
    """Unix time, seconds from midnight, or the reading of a clock that is the file's own."""

    clock: Literal["date", "time of day", "own"]
    at_s: float


@dataclass(frozen=True, kw_only=True)
class Signals:
    """`read(indices)` gives blocks `[len(indices), samples]` of channels that share a rate.

    `correction` is a factor that mends a known fault of the program that wrote it.
    """

    format_name: str
    channels: tuple[Channel, ...]
    read: Callable[[Sequence[int]], Iterator[Floats]]
    start: Start | None = None
    duration_s: float | None = None
    headset: str | None = None
    wearer: str = ""
    correction: float = 1.0

    @property
    def labels(self) -> list[str]:
        return [channel.label for channel in self.channels]


def gap_blocks(row_count: int, sample_count: int) -> Iterator[Floats]:
    for start in range(0, sample_count, BLOCK_SAMPLES):
        yield np.full((row_count, min(BLOCK_SAMPLES, sample_count - start)), np.nan)
