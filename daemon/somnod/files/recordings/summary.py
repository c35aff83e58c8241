"""The one line that says what was understood of a recording."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from somnod.arrays import Floats
from somnod.durations import length_text
from somnod.files.recording import Recording
from somnod.files.stream import InputFile

_BRIEF_LOSS_S = 1
_LONG_GAP_S = 3600

logger = logging.getLogger(__name__)


def summarised(
    recording: Recording, files: Sequence[InputFile], unit_is_assumed: bool
) -> Recording:
    """The recording, made to log its line when first read to its end, where its gaps are known."""
    is_told = False

    def blocks() -> Iterator[Floats]:
        nonlocal is_told
        gaps = _Gaps(recording.sample_rate_hz)
        for block in recording.blocks():
            gaps.add(block)
            yield block
        if not is_told:
            is_told = True
            _tell(recording, files, unit_is_assumed, gaps)

    return replace(recording, blocks=blocks)


class _Gaps:
    """Counts runs of samples that every row lacks. Brief ones are counted apart."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._open = self._count = self._in_gaps = self._missing = 0
        self.samples = self.longest = 0

    def add(self, block: Floats) -> None:
        self.samples += block.shape[1]
        if not self._open and not np.isnan(block[0]).any():
            return
        known = np.flatnonzero(~np.isnan(block).all(axis=0))
        self._missing += block.shape[1] - len(known)
        runs = np.diff(np.r_[-1 - self._open, known, block.shape[1]]) - 1
        self._open = int(runs[-1])
        self._close(runs[:-1])

    def finish(self) -> str:
        self._close(np.array([self._open]))
        text = "no gaps"
        if self._count:
            total = length_text(self._in_gaps / self._rate_hz)
            text = (
                f"1 gap of {total}" if self._count == 1 else f"{self._count} gaps, {total} in all"
            )
        if brief := self._missing - self._in_gaps:
            text += f" ({brief:,} samples lost briefly)"
        return text

    def _close(self, runs: np.ndarray) -> None:
        gaps = runs[runs > _BRIEF_LOSS_S * self._rate_hz]
        self._count += len(gaps)
        self._in_gaps += int(gaps.sum())
        self.longest = max(self.longest, int(gaps.max(initial=0)))


def _tell(
    recording: Recording, files: Sequence[InputFile], unit_is_assumed: bool, gaps: _Gaps
) -> None:
    rate_hz = recording.sample_rate_hz
    start = f"from {recording.start:%Y-%m-%d %H:%M:%S}" if recording.start else "no start time"
    facts = [
        recording.format_name,
        f"{rate_hz:g} Hz",
        f"using {recording.montage.label}"
        + " (no unit stated, so µV; see --unit)" * unit_is_assumed,
        start + " (the file has no date, so that is assumed)" * recording.date_is_assumed,
        f"{length_text(gaps.samples / rate_hz)} long",
        gaps.finish(),
    ]
    name = " + ".join(map(str, files)) + ", as one night" * (len(files) > 1)
    logger.info("%s: %s", name, ", ".join(facts))
    if gaps.longest > _LONG_GAP_S * rate_hz:
        is_edf = recording.format_name.startswith(("EDF", "BDF"))
        remedy = "" if is_edf else "; if only its clock did, see --ignore-times"
        files[0].warn(
            f"it jumps forward by {length_text(gaps.longest / rate_hz)}, kept as a gap{remedy}"
        )
