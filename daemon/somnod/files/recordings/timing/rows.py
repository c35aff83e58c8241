"""Rows of samples as a file has them, and the accidents that their timestamps reveal.

Rows are one array `[columns, rows]`: the stamps, the package numbers, then the channels. The
first two are NaN in a file that has none.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from somnod.arrays import Bools, Floats, Ints

STAMP, COUNTER, FIRST_CHANNEL = range(3)
# A file's first channels are read after those wanted, so that one flat channel does not make
# rows look doubled.
WITNESSES = 4
# A fixed count, so that how the text is encoded changes nothing.
_BATCH_ROWS = 32_768
_MIXER = 0x2545F4914F6CDD1D
_STRAY_NEIGHBOURS = 3
_MAX_COPIES = 3
_PASSAGE_ROWS = 8
_PASSAGE_WEIGHTS = 131 ** np.arange(_PASSAGE_ROWS)
# A line that comes more often than this is a flat signal.
_MAX_PASSAGE_COPIES = 8


def batches(parts: Iterable[Floats], spare: int = _BATCH_ROWS) -> Iterator[Floats]:
    """`spare` rows stay behind, so that the last batch is never too short to judge."""
    waiting: list[Floats] = []
    for part in parts:
        waiting.append(part)
        while (ends := np.cumsum([each.shape[1] for each in waiting]))[-1] > _BATCH_ROWS + spare:
            last = int(np.searchsorted(ends, _BATCH_ROWS, "right"))
            taken, left = np.hsplit(waiting[last], [_BATCH_ROWS - ends[last]])
            yield np.hstack([*waiting[:last], taken])
            waiting = [left, *waiting[last + 1 :]]
    if waiting:
        yield np.hstack(waiting)


def quantile(values: Floats, share: float) -> float:
    """As `np.quantile`, which takes longer to import what it needs than to read a short file."""
    place = share * (len(values) - 1)
    low, high = np.sort(values)[[math.floor(place), math.ceil(place)]]
    return float(low + (high - low) * (place % 1))


def is_regular(steps: Floats) -> bool:
    """Whether steps, in samples, come from a sample clock: all one, except over holes."""
    single = steps[steps < 1.5]
    return len(single) > 0.8 * len(steps) and bool((np.abs(single - 1) < 0.35).all())


def is_known(stamps: Floats) -> Bools:
    return np.abs(stamps) < 1e19


def mended(stamps: Floats, stray_step: float) -> Floats:
    """A stamp that is missing, or far from those around it, is replaced by a neighbour's."""
    if not (known := is_known(stamps)).all():
        stamps = np.interp(np.arange(len(stamps)), np.flatnonzero(known), stamps[known])
    if len(stamps) > 2 * _STRAY_NEIGHBOURS and np.abs(np.diff(stamps)).max() > stray_step:
        padded = np.pad(stamps, _STRAY_NEIGHBOURS, "reflect")
        around = np.median(sliding_window_view(padded, 2 * _STRAY_NEIGHBOURS + 1), axis=1)
        stamps = np.where(np.abs(stamps - around) > stray_step, around, stamps)
    return stamps


def undo_excursions(stamps: Floats, stray_step: float) -> bool:
    """Move back the runs of stamps that leap away and return. True if there were any.

    Their two leaps cancel. Around rows that changed places, the leaps add up to a fall.
    """
    leaps, has_moved = np.flatnonzero(np.abs(np.diff(stamps)) > stray_step) + 1, False
    # Among shuffled rows, leaps cancel by chance.
    for first, end in pairwise(leaps if len(leaps) < len(stamps) / 100 else ()):
        away, back = stamps[first] - stamps[first - 1], stamps[end] - stamps[end - 1]
        if 0 <= away + back < stray_step:
            stamps[first:end] -= (away - back) / 2
            has_moved = True
    return has_moved


def keys_of(rows: Floats) -> Ints:
    """A hash of each row."""
    keys = np.zeros(rows.shape[1], np.int64)
    for column in rows:
        keys ^= column.view(np.int64)
        keys ^= keys >> 29
        keys *= _MIXER
    return keys


def are_doubles(stamps: Floats, keys: Ints, earlier_keys: Ints) -> Bools:
    """Which rows are copies of a line that was written twice.

    Under coarse stamps, equal lines also come from a flat signal or by chance. So a line is a
    double only where doubles explain every shared stamp, or where a whole passage repeats.
    """
    earlier, every = len(earlier_keys), np.concatenate([earlier_keys, keys])
    if (not earlier and (np.diff(stamps) > 0).all()) or np.diff(np.sort(every)).all():
        return np.zeros(len(keys), bool)
    is_repeat, copies = _repeats(every)
    is_repeat, copies = is_repeat[earlier:], copies[earlier:]
    single = stamps[~is_repeat]
    are_distinct = len(np.unique(single)) >= 0.99 * len(single)
    if not is_repeat.any() or (are_distinct and np.median(copies) <= _MAX_COPIES):
        return is_repeat
    starts = np.flatnonzero(np.r_[True, np.diff(keys) != 0])
    lengths = np.diff(np.r_[starts, len(keys)])
    if np.mean(lengths == 2) > 0.9:
        return (np.arange(len(keys)) - np.repeat(starts, lengths)) % 2 == 1
    if len(every) < _PASSAGE_ROWS:
        return np.zeros(len(keys), bool)
    passage_keys = sliding_window_view(every, _PASSAGE_ROWS) @ _PASSAGE_WEIGHTS
    in_passage = np.convolve(_repeats(passage_keys)[0], np.ones(_PASSAGE_ROWS)) > 0
    return in_passage[earlier:] & (copies <= _MAX_PASSAGE_COPIES)


def _repeats(keys: Ints) -> tuple[Bools, Ints]:
    """For each key, whether it came before, and how often it comes in all."""
    _, firsts, groups, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    return firsts[groups] != np.arange(len(keys)), counts[groups]


def in_order(rows: Floats, rate_hz: float) -> Floats:
    """Sort rows that changed places. Jitter and a clock set back also make stamps fall."""
    stamps_s = rows[STAMP]
    if ((steps_s := np.diff(stamps_s)) >= 0).all():
        return rows
    ordered = rows.take(np.argsort(stamps_s, kind="stable"), axis=1)
    ordered_steps_s = np.diff(ordered[STAMP])
    # Under a clock that was set far back, sorting would open a hole that the file does not have.
    if ordered_steps_s.max() > steps_s.max() + 1 and np.mean(steps_s < 0) < 0.5:
        return rows
    if is_regular(ordered_steps_s * rate_hz):
        return ordered
    # Rows that changed places leave room for each other; rows under a reset clock pile up.
    fall_s = float((np.maximum.accumulate(stamps_s) - stamps_s).max())
    lag_s = ordered[STAMP] - np.arange(len(stamps_s)) / rate_hz
    pile_s = float((np.maximum.accumulate(lag_s) - lag_s).max())
    return ordered if fall_s > max(0.25, 2 * pile_s) else rows
