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
    for piece in _by_time(pieces):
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


def _by_time(pieces: Sequence[Piece]) -> list[Piece]:
    """Times of day are ordered from the longest stretch of the day in which no file starts."""
    times_s = sorted(at for each in pieces if (at := each.signals.time_of_day_s) is not None)
    pauses_s = {at: (at - times_s[number - 1]) % DAY_S for number, at in enumerate(times_s)}
    earliest_s = max(pauses_s, key=pauses_s.__getitem__, default=0)

    def moment_s(piece: Piece) -> float:
        kind, at_s = _clock(piece.signals)
        return (at_s - earliest_s) % DAY_S if kind == "time of day" else at_s

    return sorted(pieces, key=moment_s)


def _clock(signals: Signals) -> tuple[str | None, float]:
    """The kind of clock that a file's start is known by, and its reading."""
    if signals.start is not None:
        return "date", signals.start.timestamp()
    if signals.time_of_day_s is not None:
        return "time of day", signals.time_of_day_s
    return (None, 0) if signals.first_stamp_s is None else ("own", signals.first_stamp_s)


def _follows_by_s(before: Signals, after: Signals) -> float | None:
    """From the start of one file to that of another, if it continues the first."""
    (kind, before_s), (other_kind, after_s) = _clock(before), _clock(after)
    traits = [
        (each.format_name, each.channels, each.wearer, each.correction) for each in (before, after)
    ]
    later_s = (after_s - before_s) % DAY_S if kind == "time of day" else after_s - before_s
    if (
        not kind
        or kind != other_kind
        or traits[0] != traits[1]
        or not 0 < later_s < _LONGEST_PART_S
    ):
        return None
    length_s = before.duration_s or (
        sum(block.shape[1] for block in before.read([0])) / before.channels[0].rate_hz
    )
    # Without dates, two files may be of different days, and only a near miss is no chance.
    max_pause_s = MAX_PAUSE_S if kind == "date" else 60
    return later_s if -_MAX_OVERLAP_S <= later_s - length_s <= max_pause_s else None
