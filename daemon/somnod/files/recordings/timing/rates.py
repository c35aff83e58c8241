"""Settling the sample rate from the first rows' timestamps, the stated rate and `--rate`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.files.clock import day_number_s, unix_unit_s
from somnod.files.limits import DAY_S, HOUR_S
from somnod.files.recording import ReadOptions
from somnod.files.recordings.source import Start
from somnod.files.recordings.timing.counters import Counter, find_counter
from somnod.files.recordings.timing.rows import (
    COUNTER,
    STAMP,
    are_doubles,
    batches,
    is_known,
    is_regular,
    keys_of,
    mended,
    quantile,
)
from somnod.files.stream import InputFile
from somnod.signal.epochs import MAX_RATE_HZ, MIN_RATE_HZ

_USUAL_RATES_HZ = (
    *(20, 25, 32, 50, 60, 64, 100, 120, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512),
    *(600, 1000, 1024, 1600, 2000, 2048, 4000, 4096, 5000, 8000, 10_000, 16_000, 16_384),
)
# Cheap amplifiers run up to a few tenths of a percent off their nominal rate.
SNAP_SHARE = 0.005
# Lost packets or a wrong clock can put the timestamps this far from the true rate.
_BELIEVABLE_SHARE = 0.25
# Bursts recur all through a sample of rows; a pause that comes more seldom than this is a hole.
_USUAL_BURSTS = 20
# Fewer pauses than this are holes, however alike.
_MIN_BURSTS = 8
_MIN_EQUAL_BURSTS = 4
_WITHIN_BURST_SHARE = 0.05
# A sample this short is the whole file, which is sorted as one batch.
_SORTABLE_ROWS = 30_000
# Fewer rows for each unit of time are a fast amplifier's second, not a slow one's minute.
_FEWEST_ROWS_A_MINUTE = 5500


@dataclass(frozen=True)
class Timing:
    """`stamp_rate_hz` is the rate by the stamps' own clock, or None if rows are only counted.

    Stamps `in_bursts` may be evenly spaced within each burst, and say nothing of single samples.
    """

    rate_hz: float
    counter: Counter | None = None
    first_stamp: float | None = None
    stamp_rate_hz: float | None = None
    stamp_unit_s: float = 1.0
    in_bursts: bool = False

    @property
    def start(self) -> Start | None:
        if self.first_stamp is None:
            return None
        first_s = self.first_stamp * self.stamp_unit_s
        if self.stamp_unit_s == DAY_S and first_s >= 1:
            dated_s = day_number_s(self.first_stamp)
            return Start("date", dated_s) if dated_s else Start("time of day", round(first_s, 3))
        return Start("date" if unix_unit_s(first_s) == 1 else "own", first_s)


class Reading(NamedTuple):
    """Rows for each unit of time. It `is_even` if the stamps are a sample clock's."""

    rate: float
    is_even: bool
    is_likely: bool = True


def first_rows(parts: Iterable[Floats], file: InputFile) -> Floats:
    """A sample of rows, each once and with a sound stamp if there are any such."""
    if (rows := next(batches(parts, spare=0), None)) is None:
        raise SomnodError(f"{file} has no rows of samples; is it the right file?")
    keys, known = keys_of(rows), rows[STAMP, is_known(rows[STAMP])]
    if len(known) < 2 or not known.any():
        rows[STAMP] = 0
        return rows
    # The unit is not known yet, but no step in order is as long as most of the sample.
    rows[STAMP] = mended(rows[STAMP], quantile(known, 0.95) - quantile(known, 0.05))
    return rows[:, ~are_doubles(rows[STAMP], keys, keys[:0])]


def settle_timing(
    file: InputFile,
    sample: Floats,
    time_name: str | None,
    unit_s: float | None,
    rates_hz: tuple[float, ...],
    options: ReadOptions,
) -> Timing:
    """`time_name` is None where rows have no stamps, and `unit_s` where nothing states theirs."""
    stated_hz = (options.rate_hz,) if options.rate_hz else rates_hz
    counter = find_counter(sample[COUNTER])
    first_stamp = float(sample[STAMP][:100].min())
    unit_s = unix_unit_s(first_stamp) or unit_s
    readings = measure((sample[STAMP] - first_stamp) * (unit_s or 1))
    if not options.ignore_times and not (readings and sample.shape[1] < _SORTABLE_ROWS):
        _check_order(sample[STAMP], file)
    if not readings:
        _complain_of_times(file, time_name, bool(stated_hz), options)
    if not readings or (options.ignore_times and options.rate_hz):
        return Timing(stated_hz[0], counter, first_stamp if unit_s else None, None, unit_s or 1)
    shown, is_even, _ = _chosen(readings, stated_hz, file)
    if unit_s is None:
        unit_s = _infer_unit_s(file, shown, first_stamp, stated_hz)
        shown /= unit_s
    rate_hz, stamp_rate_hz = _rates_hz(file, shown, is_even, stated_hz, options)
    clock_hz = None if options.ignore_times else stamp_rate_hz
    return Timing(
        rate_hz, counter, first_stamp, clock_hz, unit_s, len(readings) > 1 and not is_even
    )


def _check_order(stamps: Floats, file: InputFile) -> None:
    steps = np.diff(stamps)
    if np.sum(steps < 0) > 10 * (1 + np.sum(steps > 0)):
        raise SomnodError(f"{file} has its latest rows first; sort them by time")


def _complain_of_times(
    file: InputFile, time_name: str | None, has_rate: bool, options: ReadOptions
) -> None:
    if not has_rate:
        fault = f"times too coarse to give a rate in {time_name}" if time_name else "no time column"
        raise SomnodError(f"{file} has {fault}; give its samples a second with --rate")
    if time_name and not options.ignore_times:
        file.warn(f"the times in {time_name} are too coarse to use, so gaps cannot be found")


def _chosen(readings: list[Reading], stated_hz: tuple[float, ...], file: InputFile) -> Reading:
    if not stated_hz and sum(each.is_likely for each in readings) > 1:
        even_hz, overall_hz = (usual_rate_hz(each.rate) for each in readings)
        raise SomnodError(
            f"{file} has evenly spaced times between many pauses; give --rate {overall_hz:g} if "
            f"its rows came in bursts, or --rate {even_hz:g} if the pauses are lost samples"
        )
    agreeing = [r for r in readings for hz in stated_hz if abs(r.rate / hz - 1) <= SNAP_SHARE]
    return (agreeing or readings)[0]


def measure(stamps: Floats) -> list[Reading]:
    """What the stamps can mean, likeliest first; nothing if they are too coarse.

    Even steps between many pauses are either a sample clock that lost packets, or a computer
    stamping each burst as fast as it can. Only in the second are the pauses part of the rate.
    """
    steps = np.diff(ordered := np.sort(stamps))
    if np.count_nonzero(steps) < min(10, max(1, len(steps) // 2)):
        return []
    if not ((typical := quantile(steps, 0.5)) > 0 and is_regular(steps / typical)):
        return [Reading(overall, False)] if (overall := _overall_rate(stamps)) else []
    even = float(1 / steps[steps < 1.5 * typical].mean())
    firsts = np.flatnonzero(steps * even > 1.5) + 1
    sizes, spans = np.diff(firsts), np.diff(ordered[firsts])
    are_equal = len(sizes) >= _MIN_EQUAL_BURSTS and np.mean(sizes == quantile(sizes, 0.5)) > 0.6
    if len(firsts) < _MIN_BURSTS and not are_equal:
        return [Reading(even, True)]
    has_no_hole = spans / sizes < 1.5 * quantile(spans / sizes, 0.5)
    overall = float(sizes[has_no_hole].sum() / spans[has_no_hole].sum())
    usual_even, usual_overall = usual_rate_hz(even), usual_rate_hz(overall)
    if overall < 0.55 * even or (usual_overall and not usual_even):
        return [Reading(overall, False), Reading(even, True, is_likely=False)]
    may_be_bursts = usual_overall not in (None, usual_even) and (are_equal or overall < 0.9 * even)
    return [Reading(even, True), Reading(overall, False, bool(may_be_bursts))]


def _overall_rate(stamps: Floats) -> float | None:
    """Rows for each unit of time, as one slope through every stretch between holes.

    A burst's stamp is that of its last row. A line through all its rows would be too flat.
    """
    sizes = np.abs(np.diff(stamps))
    recurring = np.minimum(sizes, np.sort(sizes)[-min(_MIN_BURSTS, len(sizes))])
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


def usual_rate_hz(rate_hz: float) -> float | None:
    """The standard rate that this one is near."""
    near = (usual for usual in _USUAL_RATES_HZ if abs(rate_hz / usual - 1) <= SNAP_SHARE)
    return next(map(float, near), None)


def _rates_hz(
    file: InputFile,
    shown_hz: float,
    is_even: bool,
    stated_hz: tuple[float, ...],
    options: ReadOptions,
) -> tuple[float, float]:
    """The sample rate, and the rate by the stamps' clock."""
    if shown_hz < MIN_RATE_HZ * (1 - SNAP_SHARE):
        raise SomnodError(
            f"{file} has one row every {1 / shown_hz:.2g} s, and staging needs raw EEG at "
            f"{MIN_RATE_HZ} Hz or more; in Mind Monitor, set the recording interval to Constant"
        )
    own_hz = usual_rate_hz(shown_hz) or round(shown_hz, 3)
    if not stated_hz:
        if not is_even and usual_rate_hz(shown_hz) is None:
            file.warn(
                f"its uneven times show an unusual {shown_hz:.5g} rows a second; "
                "if samples were lost, give the true rate with --rate"
            )
        return own_hz, own_hz
    rate_hz = own_hz if own_hz in stated_hz else stated_hz[0]
    error = shown_hz / rate_hz - 1
    if abs(error) <= SNAP_SHARE:
        return rate_hz, rate_hz
    disagreement = f"its times show {shown_hz:.5g} rows a second, not {rate_hz:g}"
    if abs(error) <= _BELIEVABLE_SHARE:
        file.warn(f"{disagreement}; reading it at {rate_hz:g} Hz, which --rate can change")
        # Uneven stamps and too few rows mean lost packets; otherwise the clock is at fault.
        return rate_hz, rate_hz if error < 0 and not is_even else own_hz
    if not options.rate_hz and usual_rate_hz(shown_hz):
        file.warn(f"{disagreement}; reading it at {own_hz:g} Hz")
        return own_hz, own_hz
    if not options.rate_hz and error < 0:
        file.warn(f"{disagreement}; the rest count as lost")
        return rate_hz, rate_hz
    raise SomnodError(
        f"{file}: {disagreement}; give --rate {own_hz:g} if they are right, "
        f"or --rate {rate_hz:g} --ignore-times"
    )


def _infer_unit_s(
    file: InputFile, rows_per_unit: float, first_stamp: float, stated_hz: tuple[float, ...]
) -> float:
    """Seconds, unless only another unit makes sense of the steps."""
    if rows_per_unit > _FEWEST_ROWS_A_MINUTE:
        return _long_unit_s(file, rows_per_unit, first_stamp, stated_hz)
    if math.isclose(rows_per_unit, 1, rel_tol=1e-6):
        if stated_hz:
            return 1 / stated_hz[0]
        raise SomnodError(
            f"{file} has times that rise by 1 a row; one row a second cannot be staged, "
            "and if they count samples or milliseconds, give the samples a second with --rate"
        )
    if rows_per_unit > 1:
        return 1.0
    for name, unit_s in (("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9)):
        rate_hz = rows_per_unit / unit_s
        if stated_hz and abs(rate_hz / stated_hz[0] - 1) <= _BELIEVABLE_SHARE:
            return unit_s
        # Steps of about 1 are far likelier to be seconds than milliseconds.
        if rows_per_unit < 0.9 and rate_hz <= MAX_RATE_HZ and usual_rate_hz(rate_hz):
            file.warn(f"its times have no unit; taking them as {name}, so {rate_hz:.4g} Hz")
            return unit_s
    return 1.0


def _long_unit_s(
    file: InputFile, rows_per_unit: float, first_stamp: float, stated_hz: tuple[float, ...]
) -> float:
    """Minutes and hours need a stated rate to prove them. Days need a date, or a fitting rate."""

    def fits(unit_s: float, share: float = SNAP_SHARE) -> bool:
        rate_hz = rows_per_unit / unit_s
        if not stated_hz:
            return usual_rate_hz(rate_hz) is not None
        return any(abs(rate_hz / each - 1) <= share for each in stated_hz)

    is_too_fast = rows_per_unit > 10 * MAX_RATE_HZ
    if is_too_fast and day_number_s(first_stamp):
        return DAY_S
    name, unit_s = ("hours", HOUR_S) if is_too_fast else ("minutes", 60)
    if stated_hz and fits(unit_s):
        file.warn(f"its times have no unit; taking them as {name}, which fits its rate")
        return unit_s
    if not is_too_fast and (fits(1) or not fits(unit_s)):
        return 1.0
    if 0 <= first_stamp < 1 and fits(DAY_S, _BELIEVABLE_SHARE) and not fits(unit_s):
        return DAY_S
    raise SomnodError(
        f"{file} has times that seem not to be seconds; name their unit in the header, as in "
        "'time (h)', or give the samples a second with --rate, and --ignore-times if need be"
    )
