"""The one line that says what was understood of a recording."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from somnod.arrays import Floats
from somnod.durations import length_text
from somnod.files.recording import Recording

_BRIEF_LOSS_S = 1
_LONG_GAP_S = 3600

logger = logging.getLogger(__name__)


def summarised(recording: Recording, unit_is_assumed: bool) -> Recording:
    """The recording, made to log its line when first read to its end, where its gaps are known."""
    rate_hz, is_told = recording.sample_rate_hz, False
    files = [part.file for part in recording.parts]

    def counting(blocks: Iterator[Floats]) -> Iterator[Floats]:
        nonlocal is_told
        gaps: list[int] = []
        count = missing = unfinished = 0
        for block in blocks:
            count += block.shape[1]
            if unfinished or np.isnan(block[0]).any():
                known = np.flatnonzero(~np.isnan(block).all(axis=0))
                runs = np.diff(np.r_[-1 - unfinished, known, block.shape[1]]) - 1
                gaps += runs[:-1][runs[:-1] > _BRIEF_LOSS_S * rate_hz].tolist()
                missing, unfinished = missing + block.shape[1] - len(known), int(runs[-1])
            yield block
        if not is_told:
            is_told = True
            gaps += [unfinished] * (unfinished > _BRIEF_LOSS_S * rate_hz)
            tell(count, gaps, missing - sum(gaps))

    def tell(count: int, gaps: list[int], lost_briefly: int) -> None:
        total = length_text(sum(gaps) / rate_hz)
        counted = {0: "no gaps", 1: f"1 gap of {total}"}.get(len(gaps))
        counted = counted or f"{len(gaps)} gaps, {total} in all"
        start = f"from {recording.start:%Y-%m-%d %H:%M:%S}" if recording.start else "no start time"
        facts = [
            recording.format_name,
            f"{rate_hz:g} Hz",
            f"using {recording.montage.label}"
            + " (no unit stated, so µV; see --unit)" * unit_is_assumed,
            start + " (the file has no date, so that is assumed)" * recording.date_is_assumed,
            f"{length_text(count / rate_hz)} long",
            counted + f" ({lost_briefly:,} samples lost briefly)" * bool(lost_briefly),
        ]
        name = " + ".join(map(str, files)) + ", as one night" * (len(files) > 1)
        logger.info("%s: %s", name, ", ".join(facts))
        if (longest_s := max(gaps, default=0) / rate_hz) > _LONG_GAP_S:
            is_edf = recording.format_name.startswith(("EDF", "BDF"))
            remedy = "" if is_edf else "; if only its clock did, see --ignore-times"
            files[0].warn(f"it jumps forward by {length_text(longest_s)}, kept as a gap{remedy}")

    as_written = recording.as_written
    return replace(
        recording,
        blocks=lambda: counting(recording.blocks()),
        as_written=as_written and (lambda watch: counting(as_written(watch))),
    )
