"""A recorded file, opened and ready to stage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from somnod.arrays import Floats
from somnod.files.stream import InputFile
from somnod.signal.montage import Montage

Watch = Callable[[InputFile, Floats], None]


@dataclass(frozen=True)
class ReadOptions:
    """What a file may not say about itself."""

    channel: str | None = None
    unit: str | None = None
    rate_hz: float | None = None
    board: str | None = None
    ignore_times: bool = False


@dataclass(frozen=True)
class ScoringOptions:
    """What a hypnogram may not say about itself."""

    coding: str | None = None
    step_s: float | None = None
    column: str | None = None
    offset_s: float | None = None


class Part(NamedTuple):
    """One of the consecutive files of a night, and how long after the first it begins."""

    file: InputFile
    onset_s: float


@dataclass(frozen=True)
class Recording:
    """`blocks()` reads from the start: `[rows, samples]` in µV, NaN where samples are missing.

    `montage` indexes those rows, and `labels` names them. `start` has a UTC offset, or is None
    if the file has no time of day.
    `as_written(watch)` is set where `blocks` joins files or mends their scale. It gives the blocks
    unmended, and shows `watch` each file's own, before any overlap is left out.
    """

    path: Path
    format_name: str
    sample_rate_hz: float
    montage: Montage
    start: datetime | None
    duration_s: float | None
    blocks: Callable[[], Iterator[Floats]]
    labels: tuple[str, ...] = ()
    date_is_assumed: bool = False
    parts: tuple[Part, ...] = ()
    as_written: Callable[[Watch], Iterator[Floats]] | None = None
