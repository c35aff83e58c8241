"""Joining the consecutive files of one night."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, groupby, pairwise

from somnod.arrays import Floats
from somnod.files.clock import local_time
from somnod.files.limits import DAY_S, check_duration
from somnod.files.recordings.signals import Signals, Start, gap_blocks
from somnod.files.stream import InputFile

MAX_PAUSE_S = 1800
_MAX_OVERLAP_S = 10
# EDF starts are whole seconds, and a text file's timestamps jitter and drift.
_SEAMLESS_S = 1.0
_LONGEST_PART_S = 16 * 3600


@dataclass(frozen=True, eq=False)
class Piece:
    """A file that may be a part of a night."""

    file: InputFile
    signals: Signals

    @property
    def start(self) -> Start:
        """Files without times all start together, so none follows another."""
        return self.signals.start or Start("own", 0)

    @property
    def is_dated(self) -> bool:
        return self.start.clock == "date"

    @property
    def kind(self) -> tuple[object, ...]:
        """What the parts of one night share."""
        s, clock = self.signals, self.signals.start and self.start.clock
        return clock, s.format_name, s.channels, s.headset, s.wearer, s.correction

    @cached_property
    def length_s(self) -> float:
        rate_hz = self.signals.channels[0].rate_hz
        return self.signals.duration_s or sum(b.shape[1] for b in self.signals.read([0])) / rate_hz

    def since_s(self, other: "Piece") -> float:
        """From the start of a like file. Times of day are taken to be within half a day."""
        later_s = self.start.at_s - other.start.at_s
        is_undated = self.start.clock == "time of day"
        return (later_s + DAY_S / 2) % DAY_S - DAY_S / 2 if is_undated else later_s


def into_runs(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Like files that follow one another. Of two that a file could continue, it is the nearer."""
    firsts = {piece.kind: piece for piece in reversed(pieces)}
    runs: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda each: each.since_s(firsts[each.kind])):
        fitting = [run for run in runs if _continues(piece, run[-1])]
        if fitting:
            min(fitting, key=lambda run: abs(_pause_s(piece, run[-1]))).append(piece)
        else:
            runs.append([piece])
    return runs


def day_by_day(run: list[Piece]) -> list[list[Piece]]:
    """Dated files that go on for over a day are several nights, which part at noon."""
    if run[-1].since_s(run[0]) < DAY_S:
        return [run]
    days = groupby(run, lambda each: local_time(each.start.at_s - DAY_S / 2).date())
    return [list(day) for _, day in days]


def onsets_s(night: Sequence[Piece]) -> list[float]:
    return [0, *accumulate(after.since_s(before) for before, after in pairwise(night))]


def joined(night: Sequence[Piece]) -> Signals:
    first, last = night[0], night[-1]
    if first is last:
        return first.signals
    *_, last_s = starts_s = onsets_s(night)
    check_duration(last_s, first.file)

    def read(indices: Sequence[int]) -> Iterator[Floats]:
        rate_hz, position = first.signals.channels[indices[0]].rate_hz, 0
        for piece, onset_s in zip(night, starts_s, strict=True):
            ahead = round(onset_s * rate_hz) - position
            ahead *= abs(ahead) >= _SEAMLESS_S * rate_hz
            yield from gap_blocks(len(indices), ahead)
            position += max(0, ahead)
            repeated = max(0, -ahead)
            if repeated:
                piece.file.warn("it overlaps the file before; the repeated time is left out")
            for block in piece.signals.read(indices):
                fresh, repeated = block[:, repeated:], max(0, repeated - block.shape[1])
                position += fresh.shape[1]
                if fresh.size:
                    yield fresh

    duration_s = last.signals.duration_s and last_s + last.signals.duration_s
    return replace(first.signals, read=read, duration_s=duration_s)


def _pause_s(piece: Piece, before: Piece) -> float:
    return piece.since_s(before) - before.length_s


def _continues(piece: Piece, before: Piece) -> bool:
    if piece.kind != before.kind or not 0 < piece.since_s(before) < _LONGEST_PART_S:
        return False
    # Without dates, two files may be of different days, and only a near miss is no chance.
    return -_MAX_OVERLAP_S <= _pause_s(piece, before) <= (MAX_PAUSE_S if piece.is_dated else 60)
