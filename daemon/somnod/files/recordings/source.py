"""What every form's reader gives: all of a file's channels, before one is chosen."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from somnod.arrays import Floats
from somnod.files.limits import BLOCK_SAMPLES
from somnod.files.stream import InputFile

UNITS = ("uV", "mV", "V", "nV")
# After case folding: u, Greek mu, and what a micro sign becomes in the wrong code page
# (UTF-8 read as Windows-1252, DOS, Shift JIS).
_MICRO = "u|\u03bc|\u00e2\u03bc|\u00e6|\u0192\u00ea|micro|mikro"
_PREFIXES = ((_MICRO, 1.0), ("m|milli", 1e3), ("", 1e6), ("n|nano", 1e-3))


class Channel(NamedTuple):
    """`unit` is as the file spells it, or None where the format has no place for one."""

    label: str
    unit: str | None = "uV"
    rate_hz: float = 0.0
    has_scale: bool = True


class Start(NamedTuple):
    """Unix time, seconds from midnight, or the reading of a clock that is the file's own."""

    clock: Literal["date", "time of day", "own"]
    at_s: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """`read(indices)` gives blocks `[len(indices), samples]` of channels that share a rate.

    `unit` is what `--unit` says of every channel. `correction` is a factor that mends a known
    fault of the program that wrote the file.
    """

    file: InputFile
    format_name: str
    channels: list[Channel]
    read: Callable[[Sequence[int]], Iterator[Floats]]
    start: Start | None = None
    duration_s: float | None = None
    headset: str | None = None
    wearer: str = ""
    unit: str | None = None
    correction: float = 1.0

    @property
    def labels(self) -> list[str]:
        return [channel.label for channel in self.channels]

    @property
    def clock(self) -> str | None:
        return self.start.clock if self.start else None

    @cached_property
    def length_s(self) -> float:
        """The duration, even if the whole file must be read to learn it."""
        rate_hz = self.channels[0].rate_hz
        return self.duration_s or sum(block.shape[1] for block in self.read([0])) / rate_hz


def microvolts_per(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is no unit of voltage."""
    for prefix, factor in _PREFIXES:
        if re.fullmatch(f"({prefix}) ?v(olts?)?", unit.strip().casefold()):
            return factor
    return None


def laid(
    runs: Iterable[tuple[InputFile, float, Iterable[Floats]]], tolerance: float, overlap: str
) -> Iterator[Floats]:
    """Runs of blocks, each laid at its onset in samples, with NaN between them.

    A run within `tolerance` of the one before follows it. `overlap` is said of one that is early.
    """
    end = 0
    for file, onset, blocks in runs:
        at = end + round(onset - end) * (abs(onset - end) > tolerance)
        if at < end:
            file.warn(overlap)
        for block in blocks:
            for first in range(end, at, BLOCK_SAMPLES):
                yield np.full((len(block), min(BLOCK_SAMPLES, at - first)), np.nan)
            if (fresh := block[:, max(0, end - at) :]).size:
                yield fresh
            at += block.shape[1]
            end = max(end, at)
