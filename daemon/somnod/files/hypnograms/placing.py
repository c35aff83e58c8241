"""Where in the recording a scoring lies, by its times."""

import math
from typing import NamedTuple

from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files.hypnograms.scoring import BY_CLOCK, BY_DATE, ELAPSED, TOGETHER, Scoring
from somnod.stages import EPOCH_S


class Placement(NamedTuple):
    """`onset_s` is from the start of the recording to the first stage."""

    onset_s: float
    reason: str
    is_guessed: bool = False

    def __str__(self) -> str:
        side = "before" if self.onset_s < 0 else "after"
        where = f"{length_text(abs(self.onset_s))} {side}" if round(self.onset_s) else "at"
        return f"laid {where} the recording's start, {self.reason}"


def place(scoring: Scoring, first_s: float, length_s: float) -> Placement:
    """Where stages lie that begin at `first_s` by the scoring's own times."""
    onset_s, reason = best_reading(scoring, first_s, length_s)
    is_relative = scoring.form.counts_from_recording
    is_missed = any(reason != each for each in {BY_DATE, BY_CLOCK} & scoring.zero.keys())
    if reason == ELAPSED and not (onset_s or is_relative):
        reason = TOGETHER
    if is_missed and reason != BY_DATE:
        scoring.guess(f"by its times it does not overlap the recording, so it is laid {reason}")
    onsets_s, fault = {onset_s, onset_s + scoring.or_later_s}, "in 1970 with a time zone"
    if scoring.lost_seconds and not scoring.or_later_s:
        # They were those of the recording's epochs. Rounding makes them one later than cutting.
        cut_s = EPOCH_S * math.ceil(onset_s / EPOCH_S - 1e-6)
        onsets_s, fault = {cut_s - EPOCH_S, cut_s}, "without seconds, either cut or rounded"
        onsets_s = onsets_s & {0, max(0, scoring.night.length_s - length_s)} or onsets_s
        if cut_s not in onsets_s:
            scoring.file.warn("taking its times as rounded to the minute; --offset can change that")
    if len(onsets_s) > 1:
        raise SomnodError(
            f"{scoring.file} has times {fault}, so it may begin at either of two moments; give "
            f"--offset {min(onsets_s):.0f} or --offset {max(onsets_s):.0f}"
        )
    return Placement(onsets_s.pop(), reason, scoring.is_guessed or reason == TOGETHER)


def best_reading(scoring: Scoring, first_s: float, length_s: float) -> tuple[float, str]:
    """Where `first_s` is in the recording, and why: by the most telling times that fit it."""
    onsets_s = {TOGETHER: 0.0} | {how: at_s + first_s for how, at_s in scoring.zero.items()}
    inside_s = {how: scoring.night.overlap_s(at_s, length_s) for how, at_s in onsets_s.items()}
    plain = ELAPSED if ELAPSED in onsets_s else TOGETHER
    # A recording's start can be wrong, so a clock must fit better than by chance.
    least_share = 0.9 if BY_DATE in onsets_s else 0.5 if plain == ELAPSED else 0
    fits_clock = inside_s.get(BY_CLOCK, 0) > least_share * inside_s[plain]
    reason = BY_DATE if inside_s.get(BY_DATE) else BY_CLOCK if fits_clock else plain
    return onsets_s[reason], reason
