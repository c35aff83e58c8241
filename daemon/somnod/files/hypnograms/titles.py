"""What the titles and comments of a text scoring state: its coding, step, length and start."""

import re

from somnod.files import clock
from somnod.files.cells import Dialect, items_in
from somnod.files.hypnograms.columns import Column, Line
from somnod.files.hypnograms.legend import coding_in_legend
from somnod.files.hypnograms.scoring import BY_CLOCK, BY_DATE, ELAPSED, Scoring, Zero
from somnod.files.hypnograms.time_column import read_times
from somnod.stages import EPOCH_S

_STATED_STEP = re.compile(
    r"(?:time_base\s+|(?:\bper|\bevery|step|epoch[ _]?(?:length|duration|size)|"
    # A sample rate or a heart rate is no step.
    r"(?:^|[,;])\W{0,3}rate|(?:scor|stag|epoch|label|hypno)\w{0,6}(?: sampling)? ?rate|"
    r"rate(?=\W{1,4}[\d.,]{1,9} ?s))\W{1,4})"
    r"(\d{1,3}(?:[.,]\d+)?)(?:\s*(?:s|secs?|seconds?)\b|[ \t]*$)",
    re.IGNORECASE | re.MULTILINE,
)
# The start is the next cell, or else all up to the end of the first time on the line.
_STATED_START = re.compile(
    r"^\W{0,3}((?:(?:recording|scoring)[ _]?)?start(?:[ _/]?(?:date|time))*|orig_time)[\s:=,;\"]+"
    rf"(?=([^\n,;\"\t]+))(.{{0,30}}?\d:\d\d[\d:.]*(?: ?[ap]\.?m\b\.?)?(?:{clock.ZONE})?)?",
    re.IGNORECASE | re.MULTILINE,
)
_STOPWATCH_START = re.compile(r"1970|^(2000-01-01.)?[0:.]+$")


def read_titles(titles: str, scoring: Scoring) -> None:
    scoring.coding = scoring.coding or coding_in_legend(titles, scoring)
    if step := _STATED_STEP.search(titles):
        scoring.step_s = scoring.step_s or float(step[1].replace(",", "."))
    claimed = re.search(r"epoch_nb\s+(\d{1,9})", titles)
    if claimed and int(claimed[1]) != len(scoring.rows):
        scoring.file.warn(f"it has {len(scoring.rows)} labels, though its header says {claimed[1]}")
    if scoring.zero == {ELAPSED: 0}:
        zero = _stated_start(titles, scoring)
        first_s = scoring.rows.onset.min() * (EPOCH_S if scoring.counts_steps else 1)
        if first_s and first_s == zero.get(BY_CLOCK):
            scoring.guess("taking its stated start as its first stage's; --offset can change that")
        else:
            scoring.zero |= zero


def states_setting(line: str) -> bool:
    return bool(_STATED_STEP.search(line) or _STATED_START.search(line))


def _stated_start(titles: str, scoring: Scoring) -> Zero:
    """A title such as `Start time: 22:35:00` says when a list, or its seconds, begin."""

    def distance_s(zero: Zero) -> float:
        return abs(zero.get(BY_DATE, zero.get(BY_CLOCK, 0)))

    # The scoring's own start says more than its recording's.
    found = sorted(_STATED_START.findall(titles), key=lambda each: each[0][0] in "rR")
    stated = [(title, " ".join(items_in(cell))) for title, *cells in found for cell in cells]
    for title, cell in stated:
        # MNE writes UTC, but has taken an EDF's local time for that.
        cells = [cell, f"{cell}Z"] if title == "orig_time" else [cell]
        if zeros := [zero for each in cells if (zero := _start_in(each, scoring)) is not None]:
            clock.warn_of_named_zone(titles, scoring.file)
            zero = min(zeros, key=distance_s)
            # Without seconds, the minute in which the recording starts stands for its start.
            return {} if cell.count(":") == 1 and distance_s(zero) < 60 else zero
    if unread := [time for *_, time in found if time]:
        scoring.guess(f"passing over the start {unread[0]!r}; --offset can give it")
    return {}


def _start_in(cell: str, scoring: Scoring) -> Zero | None:
    (shown, ahead_s), night = clock.split_zone(cell), scoring.night
    # Without a date, 22:00-06:00 is a span and has no zone.
    is_zoned = ahead_s is not None and not clock.has_date(cell) and not re.search(r"\d-", cell)
    if night.start and is_zoned and clock.is_time(shown):
        unix_s = clock.Clock().seconds(f"{night.start:%F} {cell}")
        return night.by_clock(clock.time_of_day_s(clock.local_time(unix_s))) if unix_s > 0 else None
    name = "time" if _STOPWATCH_START.search(cell) else "clock"
    column = Column(0, name, [Line(0, [cell])], Dialect(None), scoring.file)
    return read_times(column, scoring)[1] if clock.is_time(column.cells[0]) else None
