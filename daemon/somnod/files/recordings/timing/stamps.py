"""What timestamps say about the sample rate and the order of rows."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from somnod.arrays import Bools, Floats, Ints
from somnod.files.recordings.timing.rows import Rows

USUAL_RATES_HZ = (
    *(20, 25, 32, 50, 60, 64, 100, 120, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512),
    *(600, 1000, 1024, 1600, 2000, 2048, 4000, 4096, 5000, 8000, 10_000, 16_000, 16_384),
)
# Cheap amplifiers run up to a few tenths of a percent off their nominal rate.
SNAP_SHARE = 0.005
_STRAY_NEIGHBOURS = 3
# Bursts recur all through a sample of rows; a pause that comes more seldom than this is a hole.
_USUAL_BURSTS = 20
# Fewer pauses than this are holes, however alike.
MIN_BURSTS = 8
_WITHIN_BURST_SHARE = 0.05
_MAX_COPIES = 3
_PASSAGE_ROWS = 8
_PASSAGE_WEIGHTS = 131 ** np.arange(_PASSAGE_ROWS)
# A line that comes more often than this is a flat signal.
_MAX_PASSAGE_COPIES = 8


def usual_rate_hz(rate_hz: float) -> float | None:
    """The standard rate that this one is near."""
    near = (usual for usual in USUAL_RATES_HZ if abs(rate_hz / usual - 1) <= SNAP_SHARE)
    return next(map(float, near), None)


def is_regular(steps: Floats) -> bool:
    """Whether steps, in samples, come from a sample clock: all one, except over holes."""
    single = steps[steps < 1.5]
    return len(single) > 0.8 * len(steps) and bool((np.abs(single - 1) < 0.35).all())


def even_rate(steps: Floats) -> float | None:
    """Rows for each unit of time, if the steps are all alike except over holes."""
    if (typical := quantile(steps, 0.5)) > 0 and is_regular(steps / typical):
        return float(1 / steps[steps < 1.5 * typical].mean())
    return None


def quantile(values: Floats, share: float) -> float:
    """As `np.quantile`, which takes longer to import what it needs than to read a short file."""
    place = share * (len(values) - 1)
    low, high = np.sort(values)[[math.floor(place), math.ceil(place)]]
    return float(low + (high - low) * (place % 1))


def overall_rate(stamps: Floats) -> float | None:
    """Rows for each unit of time, as one slope through every stretch between holes.

    A burst's stamp is that of its last row. A line through all its rows would be too flat.
    """
    sizes = np.abs(np.diff(stamps))
    recurring = np.minimum(sizes, np.sort(sizes)[-min(MIN_BURSTS, len(sizes))])
    is_pause = recurring > _WITHIN_BURST_SHARE * recurring.max()
    # Where pauses take nearly all the time, the small steps between them are within bursts.
    lasts = np.flatnonzero(is_pause if recurring[is_pause].sum() > 0.9 * recurring.sum() else sizes)
    if not len(pauses := np.sort(sizes[lasts])):
        return None
    is_hole = sizes[lasts] > 1.5 * pauses[-min(_USUAL_BURSTS, (len(pauses) + 1) // 2)]
    covariance = variance = 0.0
    # A hole may have cut the burst before it short.
    stretches = np.cumsum(is_hole)[~is_hole]
    for rows in np.split(lasts[~is_hole], np.flatnonzero(np.diff(stretches)) + 1):
        position = rows - rows.mean()
        covariance += float(position @ (stamps[rows] - stamps[rows[0]]))
        variance += float(position @ position)
    return variance / covariance if covariance > 0 else None


def mend_stamps(rows: Rows, stray_step: float) -> Rows:
    """Give a row whose stamp is missing, or far from those around it, a neighbour's."""
    stamps = rows.stamps
    known = np.abs(stamps) < 1e19
    if not known.any():
        return rows[:0]
    if not known.all():
        stamps = np.interp(np.arange(len(rows)), np.flatnonzero(known), stamps[known])
    if len(rows) > 2 * _STRAY_NEIGHBOURS and np.abs(np.diff(stamps)).max() > stray_step:
        padded = np.pad(stamps, _STRAY_NEIGHBOURS, "reflect")
        around = np.median(sliding_window_view(padded, 2 * _STRAY_NEIGHBOURS + 1), axis=1)
        stamps = np.where(np.abs(stamps - around) > stray_step, around, stamps)
    return replace(rows, stamps=stamps)


def drop_doubles(rows: Rows, earlier_keys: Ints) -> Rows:
    """Leave out lines that were written twice.

    Under coarse stamps, equal lines also come from a flat signal or by chance. So a line is a
    double only where doubles explain every shared stamp, or where a whole passage repeats.
    """
    if not len(earlier_keys) and (np.diff(rows.stamps) > 0).all():
        return rows
    keys = np.concatenate([earlier_keys, rows.keys])
    if np.diff(np.sort(keys)).all():
        return rows
    is_repeat, copies = (each[len(earlier_keys) :] for each in _repeats(keys))
    if not is_repeat.any():
        return rows
    single = rows[~is_repeat]
    if len(np.unique(single.stamps)) >= 0.99 * len(single) and np.median(copies) <= _MAX_COPIES:
        return single
    starts = np.flatnonzero(np.r_[True, np.diff(rows.keys) != 0])
    lengths = np.diff(np.r_[starts, len(rows)])
    if np.mean(lengths == 2) > 0.9:
        return rows[np.repeat(starts, (lengths + 1) // 2)]
    if len(keys) < _PASSAGE_ROWS:
        return rows
    passage_keys = sliding_window_view(keys, _PASSAGE_ROWS) @ _PASSAGE_WEIGHTS
    in_passage = np.convolve(_repeats(passage_keys)[0], np.ones(_PASSAGE_ROWS)) > 0
    return rows[~(in_passage[len(earlier_keys) :] & (copies <= _MAX_PASSAGE_COPIES))]


def _repeats(keys: Ints) -> tuple[Bools, Ints]:
    """For each key, whether it came before, and how often it comes in all."""
    _, firsts, groups, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    return firsts[groups] != np.arange(len(keys)), counts[groups]


def put_in_order(rows: Rows, rate_hz: float) -> Rows:
    """Sort rows that changed places. Jitter and a clock set back also make stamps fall."""
    steps_s = np.diff(rows.stamps)
    if (steps_s >= 0).all():
        return rows
    ordered = rows[np.argsort(rows.stamps, kind="stable")]
    # Under a clock that was set far back, sorting would open a hole that the file does not have.
    if np.diff(ordered.stamps).max() > steps_s.max() + 1 and np.mean(steps_s < 0) < 0.5:
        return rows
    if is_regular(np.diff(ordered.stamps) * rate_hz):
        return ordered
    # Rows that changed places leave room for each other; rows under a reset clock pile up.
    fall_s = float((np.maximum.accumulate(rows.stamps) - rows.stamps).max())
    lag_s = ordered.stamps - np.arange(len(rows)) / rate_hz
    pile_s = float((np.maximum.accumulate(lag_s) - lag_s).max())
    return ordered if fall_s > max(0.25, 2 * pile_s) else rows
