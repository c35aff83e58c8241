"""Placing rows on an even grid of samples, with NaN where rows were lost.

Rows are counted, since their stamps jitter and come in bursts. A row's lag is its stamp less
its place on the grid. Delivery can only add to the lag and soon catches up, so a hole is where
the least lag of the coming seconds steps up. A slow change is the drift of the board's clock.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files.clock import unix_unit_s
from somnod.files.limits import BLOCK_SAMPLES, DAY_S, check_duration
from somnod.files.recordings.timing.rates import SNAP_SHARE, Timing
from somnod.files.recordings.timing.rows import (
    COUNTER,
    FIRST_CHANNEL,
    STAMP,
    are_doubles,
    batches,
    in_order,
    is_known,
    is_regular,
    keys_of,
    mended,
    quantile,
    undo_excursions,
)
from somnod.files.stream import InputFile

_REMEMBERED_BATCHES = 30
_LOOK_AHEAD_S = 15
_STRAY_S = 5.0
_MIN_HOLE_S = 0.15
_CLOCK_RESET_S = 2.0
_MAX_DRIFT_SHARE = 1.4 * SNAP_SHARE
# Once drift adds up to this, single samples are dropped or marked missing to hold it there.
_MAX_DRIFT_S = 0.5
# A hole this long, and this many times all the signal before it, is far likelier a clock's jump.
_JUMP_S = 12 * 3600
_JUMP_TIMES_SIGNAL = 4


class Timeline:
    """One pass over a file's rows."""

    def __init__(self, timing: Timing, file: InputFile) -> None:
        self._timing, self._file = timing, file
        self._is_timed = timing.stamp_rate_hz is not None
        self._rate_hz = timing.stamp_rate_hz or timing.rate_hz
        self._ahead = round(_LOOK_AHEAD_S * self._rate_hz)
        self._seen: deque[tuple[float, Floats, Ints]] = deque(maxlen=_REMEMBERED_BATCHES)
        self._emitted = self._rows_emitted = 0
        # The grid place of the first row that is still held back.
        self._place: int | None = None
        # The lag of a row that is on time, and what of that the drift has added.
        self._level_s: float | None = None
        self._drift_s = 0.0

    def blocks(self, parts: Iterable[Floats], channel_count: int) -> Iterator[Floats]:
        """The first channels of these rows. The last seconds of a batch wait for the next."""
        held: list[Floats] = []
        for batch in chain(batches(parts), [None]):
            if batch is not None:
                held.append(self._clean(batch) if self._is_timed else batch)
            if not any(each.size for each in held):
                continue
            rows, places = self._arrange(np.hstack(held))
            ready = len(places) if batch is None else max(0, len(places) - self._ahead)
            if ready:
                values = rows[FIRST_CHANNEL:][:channel_count, :ready]
                yield from self._emit(values, self._final_places(rows[STAMP], places, ready))
            held = [rows[:, ready:]]

    def _clean(self, rows: Floats) -> Floats:
        """Each row once, with a sound stamp in seconds from the first."""
        if self._timing.stamp_unit_s == 1 and _are_packed_clock_times(rows[STAMP]):
            raise SomnodError(
                f"{self._file} has times that skip from 59 to 100, as HHMMSS does; write them as "
                "seconds or as 22:35:00.000, or count the rows with --ignore-times"
            )
        keys = keys_of(rows)
        stamps_s = (rows[STAMP] - (self._timing.first_stamp or 0)) * self._timing.stamp_unit_s
        if self._timing.stamp_unit_s == DAY_S:
            # Fractions of a day start again at midnight.
            stamps_s[(rows[STAMP] < 1) & (stamps_s < -_STRAY_S)] += DAY_S
        if not is_known(stamps_s).any():
            self._file.warn("a stretch of rows has no readable times, and is left out")
            return rows[:, :0]
        rows[STAMP] = stamps_s = mended(stamps_s, _STRAY_S)
        first_s, last_s = stamps_s.min(), stamps_s.max()
        earlier = [seen[at_s >= first_s] for end_s, at_s, seen in self._seen if end_s >= first_s]
        if (doubles := are_doubles(stamps_s, keys, np.concatenate([keys[:0], *earlier]))).any():
            self._file.warn("some rows are repeated; the copies are left out")
            rows, stamps_s, keys = rows[:, ~doubles], stamps_s[~doubles], keys[~doubles]
        self._seen.append((last_s, stamps_s, keys))
        if undo_excursions(rows[STAMP], _STRAY_S):
            self._file.warn("its clock leaps away and returns; the rows are kept in their order")
        return rows

    def _arrange(self, rows: Floats) -> tuple[Floats, Ints]:
        """Rows in order, each once, with their places counted from the first."""
        steps = None
        if self._is_timed:
            rows = in_order(rows, self._rate_hz)
            steps = np.diff(rows[STAMP]) * self._rate_hz
            if not self._timing.in_bursts and is_regular(steps):
                check_duration(float(np.ptp(rows[STAMP])), self._file)
                return rows, np.cumsum(np.r_[0, np.rint(steps)]).astype(np.int64)
        if self._timing.counter is None:
            return rows, np.arange(rows.shape[1])
        places = np.cumsum(np.r_[0, self._timing.counter.steps(rows[COUNTER], steps)])
        places, firsts = np.unique(places, return_index=True)
        return rows.take(firsts, axis=1), places - places[0]

    def _final_places(self, stamps_s: Floats, places: Ints, ready: int) -> Ints:
        """Where on the file's grid the first `ready` rows belong."""
        if self._place is None:
            check_duration(abs(first_s := stamps_s[0] if self._is_timed else 0), self._file)
            if first_s < -_STRAY_S:
                self._file.warn(
                    f"its rows are out of order, so its start is {length_text(-first_s)} late; "
                    "sort them by time"
                )
            self._place = max(0, round(first_s * self._rate_hz))
        places = places + self._place
        if self._is_timed:
            places += self._shifts(stamps_s - places / self._rate_hz, ready)
        self._place = int(places[min(ready, len(places) - 1)])
        return places[:ready]

    def _emit(self, values: Floats, places: Ints) -> Iterator[Floats]:
        check_duration(places.max() / self._rate_hz, self._file)
        steps = np.diff(places, prepend=self._emitted - 1)
        self._check_jump(steps)
        if (steps == 1).all():
            self._emitted += len(places)
            yield values
            return
        fresh = places > np.maximum.accumulate(np.r_[self._emitted - 1, places[:-1]])
        places, values = places[fresh], values.compress(fresh, axis=1)
        while len(places):
            size = min(BLOCK_SAMPLES, int(places[-1]) + 1 - self._emitted)
            count = np.searchsorted(places, self._emitted + size)
            block = np.full((len(values), size), np.nan)
            block[:, places[:count] - self._emitted] = values[:, :count]
            self._emitted += size
            places, values = places[count:], values[:, count:]
            yield block

    def _check_jump(self, steps: Ints) -> None:
        at = int(np.argmax(steps))
        jump_s, before_s = steps[at] / self._rate_hz, (self._rows_emitted + at) / self._rate_hz
        self._rows_emitted += len(steps)
        if jump_s > max(_JUMP_S, _JUMP_TIMES_SIGNAL * before_s):
            raise SomnodError(
                f"{self._file}: its times jump forward by {length_text(jump_s)} after "
                f"{length_text(before_s)} of signal; if only the clock jumped, give "
                "--ignore-times, and if these are two recordings, split the file"
            )

    def _shifts(self, lag_s: Floats, ready: int) -> Ints:
        """How far each row moves for the holes and drift before it."""
        least_s = _least_ahead(lag_s, self._ahead)
        if ready == len(lag_s):
            _complete_last_burst(least_s, lag_s)
        least_s, span = least_s[:ready], max(1, round(self._rate_hz))
        level_s = float(least_s[0]) if self._level_s is None else self._level_s
        min_hole_s = _MIN_HOLE_S
        if max(level_s, least_s.max()) - min(level_s, least_s.min()) > _MIN_HOLE_S:
            jitter_s = quantile(lag_s - _least_ahead(lag_s, self._ahead // 5), 0.8)
            # Within even bursts the lag is no jitter, and one lost burst must show.
            min_hole_s = max(_MIN_HOLE_S, (1 if self._timing.in_bursts else 1.5) * jitter_s)
        lows_s, highs_s = _least_ahead(least_s, span), -_least_ahead(-least_s, span)
        moves, at = np.zeros(len(lag_s), np.int64), 0
        # Second by second, until a hole; after it the seconds are counted afresh.
        while at < ready:
            if highs_s.item(at) - level_s > min_hole_s:
                at += int(np.argmax(least_s[at : at + span] - level_s > min_hole_s))
                check_duration(hole_s := float(least_s[at] - level_s), self._file)
                moves[at] = move = self._hole_samples(hole_s)
                level_s, at = level_s + move / self._rate_hz, at + 1
                continue
            change_s = lows_s.item(at) - level_s
            if change_s < -max(_CLOCK_RESET_S, min_hole_s):
                self._file.warn(
                    "its clock steps back; rows keep their order, and any pause is lost"
                )
            else:
                change_s = max(-_MAX_DRIFT_SHARE, min(_MAX_DRIFT_SHARE, change_s))
                moves[at] = self._slip_samples(change_s)
            level_s, at = level_s + change_s, at + span
        self._level_s = level_s - int(moves.sum()) / self._rate_hz
        return np.cumsum(moves)

    def _hole_samples(self, hole_s: float) -> int:
        samples = round(hole_s * self._rate_hz)
        if self._timing.counter is None:
            return samples
        # A loss that the counter did not show is a whole number of its turns.
        period = self._timing.counter.period_samples
        whole = period * round(samples / period)
        return whole if abs(whole - samples) < _MIN_HOLE_S * self._rate_hz else samples

    def _slip_samples(self, change_s: float) -> int:
        self._drift_s += change_s
        if abs(self._drift_s) <= _MAX_DRIFT_S:
            return 0
        excess_s = self._drift_s - math.copysign(_MAX_DRIFT_S, self._drift_s)
        slip = int(excess_s * self._rate_hz)
        self._drift_s -= slip / self._rate_hz
        return slip


def _are_packed_clock_times(stamps: Floats) -> bool:
    """Whether 22:35:59 is the number 223559, so that each minute would open a hole of 40 s."""
    stamps = stamps[is_known(stamps)]
    before = np.flatnonzero(np.diff(stamps) > 40)
    turns = (stamps[before] % 100 >= 59) & (stamps[before + 1] % 100 < 1)
    return bool(turns.any() and (stamps % 100).max() <= 60 and not unix_unit_s(stamps[0]))


def _complete_last_burst(least_s: Floats, lag_s: Floats) -> None:
    """A file may stop within a burst, whose lag would have fallen as far as the one before."""
    *_, before, last = 0, 0, *(np.flatnonzero(np.diff(lag_s) > _MIN_HOLE_S) + 1)
    if len(lag_s) - last < last - before == np.argmin(lag_s[before:last]) + 1:
        least_s[last:] = lag_s[last] - (lag_s[before] - lag_s[last - 1])


def _least_ahead(values: Floats, count: int) -> Floats:
    """The minimum of each value and the `count - 1` after it."""
    least, covered = np.concatenate([values, np.full(max(0, count - 1), np.inf)]), 1
    while (step := min(covered, count - covered)) > 0:
        least, covered = np.minimum(least[:-step], least[step:]), covered + step
    return least
