"""Where in the recording a scoring lies, by its times and by how well it fits."""

import math
from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

from somnod.arrays import Ints
from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files.clock import time_of_day_s
from somnod.files.hypnograms.scoring import Night, Zero
from somnod.files.limits import DAY_S
from somnod.files.stream import InputFile
from somnod.stages import EPOCH_S, NO_LABEL

# Taken as the length of a recording that is not at hand.
_USUAL_LENGTH_S = DAY_S / 2
_HOW_TO_SAY = "if that is wrong, give --column clock=NAME or --column elapsed=NAME"
_MAX_SHIFT_EPOCHS = 1440
_MIN_GAIN_SHARE = 0.03
_MIN_SHIFTED_AGREEMENT = 0.4
_MIN_CERTAINTY = 3
_NEAR_EPOCHS = 60
_MIN_GAINS_AND_CHANGES = 10
_MIN_DECIDING_EPOCHS = 30


class Placement(NamedTuple):
    """`onset_s` is from the start of the recording to the first stage."""

    onset_s: float
    reason: str
    is_guessed: bool = False

    def __str__(self) -> str:
        side = "before" if self.onset_s < 0 else "after"
        where = f"{length_text(abs(self.onset_s))} {side}" if round(self.onset_s) else "at"
        return f"laid {where} the recording's start, {self.reason}"


class Shift(NamedTuple):
    """A move of the scoring, and its share of agreeing epochs before and after."""

    epochs: int
    before: float
    after: float


def place(
    zero: Zero, first_s: float, length_s: float, is_relative: bool, night: Night, file: InputFile
) -> Placement:
    """`first_s` is the first stage's onset. An `is_relative` form counts from the recording."""
    placement = _by_times(zero, first_s, length_s, is_relative, night, file)
    onsets_s, fault = [placement.onset_s], ""
    if zero.or_later_s:
        onsets_s, fault = [onsets_s[0], onsets_s[0] + zero.or_later_s], "in 1970 with a time zone"
    elif zero.lost_seconds:
        # They were those of the recording's epochs. Rounding makes them one later than cutting.
        cut_s = EPOCH_S * math.ceil(placement.onset_s / EPOCH_S - 1e-6)
        either_s, fault = [cut_s - EPOCH_S, cut_s], "without seconds, either cut or rounded"
        flush_s = [each for each in either_s if each == 0 or 0 < each == night.length_s - length_s]
        onsets_s = [*(flush_s or either_s)]
        if onsets_s == either_s[:1]:
            file.warn("taking its times as rounded to the minute; --offset can change that")
    if len(onsets_s) > 1:
        raise SomnodError(
            f"{file} has times {fault}, so it may begin at either of two moments; give "
            f"--offset {onsets_s[0]:.0f} or --offset {onsets_s[1]:.0f}"
        )
    return placement._replace(onset_s=onsets_s[0])


def _by_times(
    zero: Zero, first_s: float, length_s: float, is_relative: bool, night: Night, file: InputFile
) -> Placement:
    def inside_s(onset_s: float, otherwise_s: float = DAY_S) -> float:
        return max(0, min(onset_s + length_s, night.length_s or otherwise_s) - max(onset_s, 0))

    together = Placement(0, "as if both started together", is_guessed=True)
    elapsed = together
    if zero.elapsed_s is not None and (zero.elapsed_s + first_s or is_relative):
        elapsed = Placement(zero.elapsed_s + first_s, "by its times from the recording's start")
    is_either = zero.clock_s is not None and zero.clock_s == zero.elapsed_s
    if is_either and not inside_s(elapsed.onset_s, _USUAL_LENGTH_S):
        elapsed, is_either = together, False
    if (clock_s := zero.time_of_day_s) is None:
        return elapsed
    if night.start is None:
        if is_either and elapsed.onset_s:
            file.warn(f"taking its times as elapsed; {_HOW_TO_SAY}")
        return elapsed._replace(is_guessed=not is_relative)
    is_dated = zero.moment is not None and not night.date_is_assumed
    if zero.moment is not None and is_dated:
        onset_s = zero.moment.timestamp() + first_s - night.start.timestamp()
        if inside_s(onset_s):
            return Placement(onset_s, "by its date and time")
    half_s = zero.period_s / 2
    onset_s = (clock_s + first_s - time_of_day_s(night.start) + half_s) % zero.period_s - half_s
    by_clock = Placement(onset_s, "by its times of day", is_dated or zero.period_s < DAY_S)
    clock_inside_s, elapsed_inside_s = inside_s(by_clock.onset_s), inside_s(elapsed.onset_s)
    if is_either and abs(by_clock.onset_s) >= EPOCH_S:
        # 00:00:00 is far more often the start of a stopwatch than midnight.
        is_elapsed = not zero.clock_s or elapsed_inside_s > clock_inside_s + EPOCH_S
        if not clock_inside_s:
            return elapsed
        file.warn(
            f"taking its times as {'elapsed' if is_elapsed else 'times of day'}; {_HOW_TO_SAY}"
        )
        return (elapsed if is_elapsed else by_clock)._replace(is_guessed=True)
    # A recording's start can be wrong, so a clock must fit better than by chance.
    least_share = 0.9 if is_dated else 0.5 if zero.elapsed_s is not None else 0
    fits = clock_inside_s > least_share * elapsed_inside_s
    if is_dated or not fits:
        placed = by_clock if fits else elapsed
        file.warn(f"by its times it does not overlap the recording, so it is laid {placed.reason}")
        return placed._replace(is_guessed=True)
    return by_clock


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


def clearly_better(labels: Ints, other: Ints, staged: Ints) -> int:
    """1 if the model's stages side with `labels` where the two differ, -1 with `other`, else 0."""
    rows = zip(labels.tolist(), other.tolist(), staged.tolist(), strict=False)
    sides = [(a, b, (s == a) - (s == b)) for a, b, s in rows if NO_LABEL not in (a, b)]
    # One long stretch may be the model's mistake, so each stretch has a vote too.
    stretches = (sum(side for *_, side in run) for _, run in groupby(sides, lambda each: each[:2]))
    votes = sum((each > 0) - (each < 0) for each in stretches)
    side, counts = (1 if votes > 0 else -1), Counter(side for *_, side in sides)
    is_clear = abs(votes) > 1 and counts[side] >= max(_MIN_DECIDING_EPOCHS, 2 * counts[-side])
    return side * is_clear
