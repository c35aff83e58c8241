"""Placing a board's samples on one unbroken time axis.

Samples are counted. Package numbers reveal short losses; long ones show as *lag*, the steady
clock running ahead of the count. Lag that is soon caught up was only a burst, so suspect samples
are held for a moment before a gap is put in front of them.
"""

import logging
from dataclasses import dataclass

import numpy as np

from somnod.arrays import Floats, Ints
from somnod.boards.board_traits import Counter
from somnod.boards.chunk import Chunk
from somnod.boards.packages import PackageTracker
from somnod.boards.playback_stamps import PlaybackStamps

# Samples `[channels, n]`, or a count of missing ones.
Piece = Floats | int

SILENCE_S = 5.0
_MIN_LOSS_S = 0.75
_HOLD_S = 2.0
_MAX_HOLE_S = 86_400
# The count may fall behind the clock this fast with no loss assumed.
_MAX_DRIFT = 0.05
_RATE_WARNING = 0.01
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Arrival:
    """A read from the board, and both clocks as it was made."""

    chunk: Chunk
    steady_s: float
    wall_s: float


@dataclass
class _Held:
    eeg_uv: Floats
    positions: Ints
    stamps_s: Floats
    lag_s: float
    steady_s: float


class Timeline:
    """Position 0 is at `origin_s` on the steady clock, or else at the first sample.

    `origin_s` moves as the board's rate drifts, so that it always dates the newest samples.

    A file's playback has no `real_time`: its pace means nothing, so only its numbers and its own
    time stamps count.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        counter: Counter | None,
        origin_s: float | None = None,
        real_time: bool = True,
    ) -> None:
        self._rate_hz = sample_rate_hz
        self._counter = counter
        self._real_time = real_time
        self._stamps = PlaybackStamps(sample_rate_hz)
        self._first_origin_s = self.origin_s = origin_s
        self._given = 0
        self._next = 0
        self._held: list[_Held] = []
        self._last_stamp_s = self._last_read_s = self._last_data_s = -np.inf
        self._has_warned = False
        self.reconnect()

    @property
    def sees_short_losses(self) -> bool:
        return self._tracker is not None and self._tracker.is_trusted

    def reconnect(self) -> list[Piece]:
        """Package numbers start afresh, so the clock alone will place the next samples."""
        self._tracker = PackageTracker(self._counter, self._rate_hz) if self._counter else None
        pieces = self._release(0)
        self._is_joined = False
        return pieces

    def add(self, arrival: Arrival) -> list[Piece]:
        chunk, now_s = arrival.chunk, arrival.steady_s
        since_read_s, self._last_read_s = now_s - self._last_read_s, now_s
        if chunk.eeg_uv.shape[1] == 0:
            return self.wait(now_s)
        advances = self._advances(chunk, now_s)
        self._last_data_s = now_s
        kept = advances > 0
        if not kept.any():
            return []
        positions = self._next - 1 + np.cumsum(advances[kept])
        self._next = int(positions[-1]) + 1
        if not self._real_time:
            return self._give(chunk.eeg_uv[:, kept], positions)

        # An age outside this range comes from a stepped or foreign clock.
        age_s = arrival.wall_s - chunk.stamps_s[-1]
        newest_s = now_s - (age_s if 0 <= age_s <= min(since_read_s + 0.1, SILENCE_S) else 0)
        implied_origin_s = newest_s - self._next / self._rate_hz
        if self.origin_s is None:
            self._first_origin_s = self.origin_s = implied_origin_s
            self._is_joined = True
        lag_s = implied_origin_s - self.origin_s
        self._held.append(
            _Held(chunk.eeg_uv[:, kept], positions, chunk.stamps_s[kept], lag_s, now_s)
        )
        if self._is_joined and lag_s < _MIN_LOSS_S:
            self.origin_s += min(lag_s, _MAX_DRIFT * len(positions) / self._rate_hz)
            self._check_rate()
            return self._release(0)
        return self.wait(now_s)

    def wait(self, now_s: float) -> list[Piece]:
        """Let time pass: settle held samples, and count a long silence as missing."""
        pieces: list[Piece] = []
        if self._held and now_s - self._held[0].steady_s >= _HOLD_S:
            pieces = self._release(self._lost_samples())
            self._is_joined = True
        is_silent = now_s - self._last_data_s > SILENCE_S and not self._held
        if is_silent and self._real_time and self.origin_s is not None:
            due = int((now_s - SILENCE_S - self.origin_s) * self._rate_hz)
            if due > self._given:
                pieces.append(due - self._given)
                self._given = due
        return pieces

    def _advances(self, chunk: Chunk, now_s: float) -> Ints:
        if self._tracker is None:
            advances: Ints = np.ones(chunk.eeg_uv.shape[1], np.int64)
        elif self._real_time:
            advances = self._tracker.advances(
                chunk, (now_s - self._last_data_s + 2) * self._rate_hz
            )
        else:
            most = max(self._tracker.period_samples / 2, 2 * self._rate_hz)
            advances = self._tracker.advances(chunk, most)
        if not self._real_time:
            for at, missing in self._stamps.holes(chunk.stamps_s, advances):
                advances[at] += self._in_whole_turns(min(missing, _MAX_HOLE_S * self._rate_hz))
        return advances

    def _lost_samples(self) -> int:
        lost = max(0.0, min(held.lag_s for held in self._held) * self._rate_hz)
        return self._in_whole_turns(lost) if self._is_joined else round(lost)

    def _in_whole_turns(self, lost: float) -> int:
        """A working counter can only have missed whole turns. Estimates err on the long side."""
        if self._tracker and self._tracker.is_trusted:
            period = self._tracker.period_samples
            turns = int(lost / period + min(0.3, 0.3 * self._rate_hz / period))
            if abs(lost - turns * period) < _MIN_LOSS_S * self._rate_hz:
                return turns * period
        return round(lost)

    def _release(self, lost: int) -> list[Piece]:
        """Give up the held samples, with `lost` missing where their stamps jump the most."""
        if not self._held:
            return []
        held, self._held = self._held, []
        positions = np.concatenate([each.positions for each in held])
        if lost:
            jumps_s = np.diff(held[0].stamps_s, prepend=self._last_stamp_s)
            positions[int(np.argmax(jumps_s)) if self._is_joined else 0 :] += lost
            self._next += lost
        self._last_stamp_s = held[-1].stamps_s[-1]
        return self._give(np.concatenate([each.eeg_uv for each in held], axis=1), positions)

    def _give(self, eeg_uv: Floats, positions: Ints) -> list[Piece]:
        # Time already given as missing cannot be given again.
        first = int(np.searchsorted(positions, self._given))
        breaks = (first + 1 + np.flatnonzero(np.diff(positions[first:]) > 1)).tolist()
        pieces: list[Piece] = []
        for start, end in zip([first, *breaks], [*breaks, len(positions)], strict=True):
            if start < end:
                if missing := int(positions[start]) - self._given:
                    pieces.append(missing)
                pieces.append(eeg_uv[:, start:end])
                self._given = int(positions[end - 1]) + 1
        return pieces

    def _check_rate(self) -> None:
        assert self.origin_s is not None and self._first_origin_s is not None
        counted_s, drift_s = self._next / self._rate_hz, self.origin_s - self._first_origin_s
        if not self._has_warned and abs(drift_s) > max(2.0, _RATE_WARNING * counted_s):
            self._has_warned = True
            _log.warning(
                "the board sends about %.1f samples a second, not the %g it declares",
                self._next / (counted_s + drift_s),
                self._rate_hz,
            )
