"""Repairing a firmware-2 Ganglion's stream after lost packets.

That firmware sends one whole sample, then 100 packets of two differences each. BrainFlow adds up
the differences that arrive, so a lost packet shifts every sample until the next whole one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from somnod.arrays import Floats, Ints
from somnod.boards.chunk import Chunk

_CYCLE_SAMPLES = 201
# A lost difference is predicted from this many on each side of it.
_REACH = 8
_WINDOW = 2 * _REACH + 1
# How much of what was learnt from earlier cycles survives each new one.
_MEMORY = 0.9
_MAX_WAIT_SAMPLES = 3 * _CYCLE_SAMPLES


class DifferenceRepair:
    """Holds each cycle until the next whole sample, then gives it with NaN for what was lost.

    What it gives is numbered as firmware 3 would, since the odd cycle fits no `Counter`.
    """

    def __init__(self, channels: int) -> None:
        self._rows: Floats = np.zeros((channels + 1, 0))  # The channels, then the time stamps.
        self._is_whole = np.zeros(0, bool)
        self._place: int | None = None
        self._given = 0
        self._covariance = np.zeros((channels, _WINDOW, _WINDOW))

    def add(self, chunk: Chunk) -> Chunk:
        self._hold(chunk)
        ends = np.flatnonzero(self._is_whole[1:]) + 1
        if not len(ends) and len(self._is_whole) > _MAX_WAIT_SAMPLES:
            ends = np.array([len(self._is_whole) - 1])
        start = 0
        for end in ends.tolist():
            self._repair(self._rows[:-1, start : end + 1])
            start = end
        rows, self._rows = self._rows[:, :start], self._rows[:, start:]
        self._is_whole = self._is_whole[start:]
        numbers = (self._given + np.arange(start)) // 2 % 100
        self._given += start
        return Chunk(rows[:-1], numbers.astype(float), np.fmax.accumulate(rows[-1]))

    def _hold(self, chunk: Chunk) -> None:
        places = _places_in_cycle(chunk.package_numbers.astype(np.int64), self._place)
        first = 0
        if self._place is None:  # Differences mean nothing before the first whole sample.
            first = int(np.argmax(places == 0)) if (places == 0).any() else len(places)
        if not len(places := places[first:]):
            return
        steps = np.diff(places, prepend=-1 if self._place is None else self._place)
        at = np.cumsum((steps - 1) % _CYCLE_SAMPLES + 1) - 1
        self._place = int(places[-1])
        rows, is_whole = np.full((len(self._rows), at[-1] + 1), np.nan), np.zeros(at[-1] + 1, bool)
        rows[:, at] = np.vstack([chunk.eeg_uv, chunk.stamps_s])[:, first:]
        is_whole[at] = places == 0
        self._rows = np.hstack([self._rows, rows])
        self._is_whole = np.append(self._is_whole, is_whole)

    def _repair(self, span_uv: Floats) -> None:
        """Correct, in place, the samples between two whole ones."""
        is_lost = np.isnan(span_uv[0])
        # Across a loss, BrainFlow's next sample still differs from its last by the true step.
        steps_uv = np.zeros_like(span_uv)
        known = np.flatnonzero(~is_lost)[1:-1]
        steps_uv[:, known] = np.diff(span_uv[:, ~is_lost], axis=1)[:, :-1]
        is_known = np.isin(np.arange(len(is_lost)), known)
        padded_uv = np.pad(steps_uv, ((0, 0), (_REACH, _REACH)))
        windows_uv = sliding_window_view(padded_uv, _WINDOW, axis=1)
        windows_known = sliding_window_view(np.pad(is_known, _REACH), _WINDOW)
        intact_uv = windows_uv[:, windows_known.all(axis=1)]
        self._covariance = _MEMORY * self._covariance + intact_uv.transpose(0, 2, 1) @ intact_uv
        if not is_lost.any():
            return
        unknown = np.flatnonzero(~is_known)[1:]
        for at in unknown.tolist():
            steps_uv[:, at] = self._predict(windows_uv[:, at], np.flatnonzero(windows_known[at]))
        shortfall_uv = span_uv[:, -1] - span_uv[:, 0] - steps_uv.sum(axis=1)
        steps_uv[:, unknown] += shortfall_uv[:, None] / len(unknown)
        span_uv[:, known] = (span_uv[:, :1] + np.cumsum(steps_uv, axis=1))[:, known]

    def _predict(self, window_uv: Floats, known: Ints) -> Floats:
        """The middle of each channel's window, by least squares from its known places."""
        among = self._covariance[:, known[:, None], known]
        ridge = 1e-5 * self._covariance[:, :1, :1] + 1e-9
        weights = np.linalg.solve(
            among + ridge * np.eye(len(known)), self._covariance[:, known, _REACH, None]
        )
        predicted_uv: Floats = (weights[:, :, 0] * window_uv[:, known]).sum(axis=1)
        return predicted_uv


def _places_in_cycle(numbers: Ints, last_place: int | None) -> Ints:
    """0 for the whole sample, then 1 to 200. Packets count from 1, or from 101."""
    places = np.where(numbers == 0, 0, 2 * ((numbers - 1) % 100) + 1)
    for at in range(len(places)):
        # A packet's second sample; a read can fall between the two.
        if places[at] and places[at] == (places[at - 1] if at else last_place):
            places[at] += 1
    return places
