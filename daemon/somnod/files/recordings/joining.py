"""Joining the consecutive files of one night."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from somnod.arrays import Floats
from somnod.files.limits import DAY_S, check_duration
from somnod.files.recordings.signals import Signals, gap_blocks
from somnod.files.stream import InputFile

MAX_PAUSE_S = 1800
_MAX_OVERLAP_S = 10
# EDF starts are whole seconds, and a text file's timestamps jitter and drift.
_SEAMLESS_S = 1.0
_LONGEST_PART_S = 16 * 3600


@dataclass(frozen=True)
class Piece:
    """A file, and when it begins after the first of its night."""

    file: InputFile
    signals: Signals
    onset_s: float = 0.0


def into_nights(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Runs of like files that follow one another, in the order in which they were given."""
    nights: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda each: _later_s(pieces[0].signals, each.signals)):
        for night in reversed(nights):
            if (after_s := _follows_by_s(night[-1].signals, piece.signals)) is not None:
                night.append(replace(piece, onset_s=night[-1].onset_s + after_s))
                break
        else:
            nights.append([piece])
    places = {piece.file: at for at, piece in enumerate(pieces)}
    return sorted(nights, key=lambda night: min(places[piece.file] for piece in night))


def joined(night: Sequence[Piece]) -> Signals:
    first, last = night[0], night[-1]
    if first is last:
        return first.signals
    check_duration(last.onset_s, first.file)

    def read(indices: Sequence[int]) -> Iterator[Floats]:
        rate_hz, position = first.signals.channels[indices[0]].rate_hz, 0
        for piece in night:
            ahead = round(piece.onset_s * rate_hz) - position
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

    duration_s = last.signals.duration_s and last.onset_s + last.signals.duration_s
    return replace(first.signals, read=read, duration_s=duration_s)


def _later_s(before: Signals, after: Signals) -> float:
    """From one file's start to another's. Times of day are taken to be within half a day."""
    later_s = (after.start.at_s if after.start else 0) - (before.start.at_s if before.start else 0)
    is_undated = after.start and after.start.clock == "time of day"
    return (later_s + DAY_S / 2) % DAY_S - DAY_S / 2 if is_undated else later_s


def _follows_by_s(before: Signals, after: Signals) -> float | None:
    """From the start of one file to that of another, if it continues the first."""
    one, other = (
        (s.start and s.start.clock, s.format_name, s.channels, s.wearer, s.correction)
        for s in (before, after)
    )
    if one != other or not 0 < (later_s := _later_s(before, after)) < _LONGEST_PART_S:
        return None
    length_s = before.duration_s or (
        sum(block.shape[1] for block in before.read([0])) / before.channels[0].rate_hz
    )
    # Without dates, two files may be of different days, and only a near miss is no chance.
    max_pause_s = MAX_PAUSE_S if one[0] == "date" else 60
    return later_s if -_MAX_OVERLAP_S <= later_s - length_s <= max_pause_s else None
