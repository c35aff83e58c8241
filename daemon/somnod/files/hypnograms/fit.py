"""What the model's own stages say of a scoring: whether it is shifted, or its times are ends."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from somnod.arrays import Ints
from somnod.errors import SomnodError
from somnod.files.hypnograms.grid import epoch_labels
from somnod.files.hypnograms.scoring import Doubt, Rows
from somnod.files.stream import InputFile
from somnod.stages import NO_LABEL

_MAX_SHIFT_EPOCHS = 1440
_MIN_GAIN_SHARE = 0.03
_MIN_SHIFTED_AGREEMENT = 0.4
_MIN_CERTAINTY = 3
_NEAR_EPOCHS = 60
_MIN_GAINS_AND_CHANGES = 10
_MIN_DECIDING_EPOCHS = 30


class Shift(NamedTuple):
    """A move of the scoring, and its share of agreeing epochs before and after."""

    epochs: int
    before: float
    after: float


def better_shift(labels: Ints, staged: Ints) -> Shift | None:
    """The shift at which a scoring agrees clearly better with the model's stages, if one does."""
    scored = np.flatnonzero(labels != NO_LABEL)
    margin = np.full(_MAX_SHIFT_EPOCHS, NO_LABEL)
    padded = np.concatenate([margin, staged, margin, np.full(len(labels), NO_LABEL)])
    stages, places = labels[scored], scored + _MAX_SHIFT_EPOCHS
    shifts = np.arange(-_MAX_SHIFT_EPOCHS, _MAX_SHIFT_EPOCHS + 1)
    hits = np.array([np.count_nonzero(padded[places + shift] == stages) for shift in shifts])
    shift = int(shifts[np.lexsort((np.abs(shifts), -hits))[0]])
    here, there = padded[places], padded[places + shift]
    gains = (there == stages).astype(int) - (here == stages)
    # Being moved onto usable signal is no better fit.
    gains[(here == NO_LABEL) & (scored < len(staged))] = 0
    # Live stages can follow a change by an epoch, so one epoch is no shift.
    if abs(shift) <= 1 or gains.sum() < _MIN_GAIN_SHARE * len(scored):
        return None
    if np.mean(there == stages) < _MIN_SHIFTED_AGREEMENT:  # It fits nowhere, so is not shifted.
        return None
    # A short scoring fits somewhere far off by chance. There it must win stretch after stretch.
    stretches = [gain for gain, _ in groupby(gains.tolist()) if gain]
    is_certain = sum(stretches) >= _MIN_CERTAINTY * math.sqrt(len(stretches))
    is_near = abs(shift) <= max(_NEAR_EPOCHS, len(scored) / 4)
    is_ample = min(gains.sum(), np.count_nonzero(np.diff(stages))) >= _MIN_GAINS_AND_CHANGES
    if not (is_certain or (is_near and is_ample)):
        return None
    return Shift(shift, float(np.mean(here == stages)), float(np.mean(there == stages)))


def check_onsets(doubt: Doubt, rows: Rows, staged: Ints | None, file: InputFile) -> None:
    """If the times are ends, each row has the next one's stage. The signal may show which."""
    verdict = 0
    if staged is not None and len(rows) > 1 and not doubt.has_step:
        as_ends = rows[:-1].copy().view(np.recarray)
        as_ends.label = rows.label[1:]
        verdict = _side_taken(epoch_labels(rows, file), epoch_labels(as_ends, file), staged)
    if verdict < 0 or (doubt.needs_proof and not verdict):
        raise SomnodError(
            f"{file} does not say whether column {doubt.column} is each stage's onset or its "
            f"end{', and ends fit the signal better' * (verdict < 0)}; give {doubt.choice}"
        )
    if not doubt.is_usual:
        why = "which fit the signal" if verdict else "though they could be ends"
        file.warn(f"taking its times as onsets, {why}; see {doubt.choice}")


def _side_taken(as_onsets: Ints, as_ends: Ints, staged: Ints) -> int:
    """1 if the model's stages clearly side with onsets where the two differ, -1 with ends, or 0."""
    rows = zip(as_onsets.tolist(), as_ends.tolist(), staged.tolist(), strict=False)
    sides = [(a, b, (s == a) - (s == b)) for a, b, s in rows if NO_LABEL not in (a, b)]
    onsets, ends = (sum(side == each for *_, side in sides) for each in (1, -1))
    # One long stretch may be the model's mistake, so each stretch has a vote too.
    stretches = (sum(side for *_, side in run) for _, run in groupby(sides, lambda each: each[:2]))
    votes = sum((each > 0) - (each < 0) for each in stretches)
    side, won, lost = (1, onsets, ends) if votes > 0 else (-1, ends, onsets)
    return side * (abs(votes) > 1 and won >= max(_MIN_DECIDING_EPOCHS, 2 * lost))
