"""The last few seconds of EEG, for someone who is seating the headband."""

import time
from collections import deque
from typing import Any

import numpy as np

from somnod.arrays import Floats
from somnod.signal.montage import Montage

TRACE_S = 8
_SHOWN_HZ = 50
_MAX_LINES = 2
_LIMIT_UV = 999
# The mean over this long is taken out. It is long beside a blink, and short beside a drift.
_BASELINE_S = 1.5


class Trace:
    """Keeps references to the newest reads, and computes nothing until it is `drawn`.

    `add` and `drawn` may be called from different threads.
    """

    def __init__(self, sample_rate_hz: float, montage: Montage) -> None:
        self._rate_hz = sample_rate_hz
        self._derivations = montage.derivations[:_MAX_LINES]
        self._size = round(TRACE_S * sample_rate_hz)
        self._reads: deque[tuple[Floats, float]] = deque()

    def add(self, eeg_uv: Floats) -> None:
        """Samples `[channels, n]` that have just been read."""
        reads = self._reads
        reads.append((eeg_uv, time.monotonic()))
        while sum(each.shape[1] for each, _ in reads) - reads[0][0].shape[1] >= self._size:
            reads.popleft()

    def drawn(self) -> dict[str, Any] | None:
        """Whole µV for each derivation, and the age of the last. None if nothing is recent."""
        now_s = time.monotonic()
        reads = [each for each in self._reads.copy() if now_s - each[1] < TRACE_S]
        if not reads:
            return None
        eeg_uv = np.concatenate([each for each, _ in reads], axis=1)[:, -self._size :]
        step = max(1, round(self._rate_hz / _SHOWN_HZ))
        lines = []
        for derivation in self._derivations:
            first, *others = eeg_uv[list(derivation.rows)]
            lines.append({"name": derivation.name, "uv": self._thinned(first - sum(others), step)})
        return {"rate_hz": self._rate_hz / step, "age_s": now_s - reads[-1][1], "lines": lines}

    def _thinned(self, signal_uv: Floats, step: int) -> list[int]:
        """Means over a fiftieth of a second, which also takes out most of the mains hum."""
        known = np.isfinite(signal_uv)
        if len(signal_uv) < step or not known.any():
            return []
        signal_uv = np.where(known, signal_uv - np.median(signal_uv[known]), 0)
        thinned = signal_uv[len(signal_uv) % step :].reshape(-1, step).mean(axis=1)
        reach = round(_BASELINE_S * self._rate_hz / step / 2)
        weights = np.full(2 * reach + 1, 1 / (2 * reach + 1))
        baseline = np.convolve(np.pad(thinned, reach, "reflect"), weights, "valid")
        return [round(each) for each in np.clip(thinned - baseline, -_LIMIT_UV, _LIMIT_UV)]
