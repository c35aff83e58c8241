"""A recorded file, opened and ready to stage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from somnod.arrays import Floats
from somnod.signal.montage import Montage


@dataclass(frozen=True)
class ReadOptions:
    """What a file may not say about itself."""

    channel: str | None = None
    unit: str | None = None
    rate_hz: float | None = None
    board: str | None = None


@dataclass(frozen=True)
class Recording:
    """`blocks()` reads from the start: `[rows, samples]` in µV, NaN where samples are missing.

    `montage` indexes those rows. `start` has a UTC offset, or is None if the file has no date.
    """

    path: Path
    format_name: str
    sample_rate_hz: float
    montage: Montage
    start: datetime | None
    duration_s: float | None
    blocks: Callable[[], Iterator[Floats]]
