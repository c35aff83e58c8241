"""Joining the consecutive files of one night."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby, pairwise, takewhile

from somnod.arrays import Floats
from somnod.files.clock import local_time
from somnod.files.limits import DAY_S, check_duration
from somnod.files.recordings.sites import rank
from somnod.files.recordings.source import Source, laid

MAX_PAUSE_S = 1800
_MAX_OVERLAP_S = 10
# EDF starts are whole seconds, and a text file's timestamps jitter and drift.
_SEAMLESS_S = 1.0
# An unusual rate is measured afresh in each file.
_SAME_RATE_SHARE = 0.001
_LONGEST_PART_S = 16 * 3600
_OVERLAP = "it overlaps the file before; the repeated time is left out"


def into_nights(sources: list[Source], join: bool | None, joins_dated: bool) -> list[list[Source]]:
    """As `open_nights` describes."""
    if join:
        nights = _runs(sources)
        if 1 < len(nights) == len(sources):
            sources[0].file.warn(
                "none of these files continues another, so each is a night of its own; parts need "
                f"the same form, channels and rate, and times at most {MAX_PAUSE_S // 60} min apart"
            )
    else:
        dated = [each for each in sources if each.clock == "date" and joins_dated and join is None]
        others = [each for each in sources if each not in dated]
        archives = groupby(others, lambda each: each.file.path)
        nights = [run for _, members in archives for run in _runs(list(members))]
        if join is None and len(runs := _runs(others)) < len(nights):
            first, second, *_ = max(runs, key=len)
            follows = "continues" if first.clock == "date" else "has no date, but may continue"
            first.file.warn(
                f"{second.file} {follows} it; "
                "each is taken as a night of its own, unless you give --join"
            )
        nights += [night for run in _runs(dated) for night in _day_by_day(run)]
    return sorted(nights, key=lambda night: min(map(sources.index, night)))


def onsets_s(night: list[Source]) -> list[float]:
    return [0, *accumulate(_since_s(after, before) for before, after in pairwise(night))]


def joined(night: list[Source]) -> Source:
    first, last = night[0], night[-1]
    if first is last:
        return first
    check_duration(last_s := onsets_s(night)[-1], first.file)

    def read(indices: Sequence[int]) -> Iterator[Floats]:
        return end_to_end(night, first.channels[indices[0]].rate_hz, lambda p: p.read(indices))

    labels = zip(*(part.labels for part in night), strict=False)
    shared = first.channels[: len(list(takewhile(lambda each: len(set(each)) == 1, labels)))]
    duration_s = last.duration_s and last_s + last.duration_s
    return replace(first, channels=shared, read=read, duration_s=duration_s)


def end_to_end(
    night: list[Source], rate_hz: float, read: Callable[[Source], Iterable[Floats]]
) -> Iterator[Floats]:
    parts = zip(night, onsets_s(night), strict=True)
    runs = ((part.file, round(onset_s * rate_hz), read(part)) for part, onset_s in parts)
    return laid(runs, _SEAMLESS_S * rate_hz - 1e-6, _OVERLAP)


def _runs(sources: list[Source]) -> list[list[Source]]:
    """Like files that follow one another. Of two that a file could continue, it is the nearer."""
    firsts = {_kind(each): each for each in reversed(sources)}
    runs: list[list[Source]] = []
    for source in sorted(sources, key=lambda each: _since_s(each, firsts[_kind(each)])):
        if fitting := [run for run in runs if _continues(source, run[-1])]:
            min(fitting, key=lambda run: abs(_pause_s(source, run[-1]))).append(source)
        else:
            runs.append([source])
    return runs


def _day_by_day(run: list[Source]) -> list[list[Source]]:
    """Dated files that go on for over a day are several nights, which part at noon."""
    if _since_s(run[-1], run[0]) < DAY_S:
        return [run]
    days = groupby(run, lambda each: each.start and local_time(each.start.at_s - DAY_S / 2).date())
    return [list(day) for _, day in days]


def _kind(s: Source) -> tuple[object, ...]:
    """What the parts of one night share exactly. Only some may have a last column of markers."""
    count = max((at for at, each in enumerate(s.labels, 1) if rank(each) is not None), default=None)
    channels = tuple(each._replace(rate_hz=0) for each in s.channels[:count])
    return s.clock, s.format_name, channels, s.headset, s.wearer, s.correction


def _since_s(source: Source, like: Source) -> float:
    """Times of day are taken to be within half a day. Files without times all start together."""
    later_s = source.start.at_s - like.start.at_s if source.start and like.start else 0
    return (later_s + DAY_S / 2) % DAY_S - DAY_S / 2 if source.clock == "time of day" else later_s


def _pause_s(source: Source, before: Source) -> float:
    return _since_s(source, before) - before.length_s


def _continues(source: Source, before: Source) -> bool:
    if _kind(source) != _kind(before) or not 0 < _since_s(source, before) < _LONGEST_PART_S:
        return False
    pairs = zip(source.channels, before.channels, strict=False)
    if any(abs(a.rate_hz - b.rate_hz) > _SAME_RATE_SHARE * a.rate_hz for a, b in pairs):
        return False
    # Without dates, two files may be of different days, and only a near miss is no chance.
    longest_s = MAX_PAUSE_S if source.clock == "date" else 60
    return -_MAX_OVERLAP_S <= _pause_s(source, before) <= longest_s
