"""The times in a scoring's table, as onsets and durations in seconds."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import accumulate, pairwise
from statistics import median_low

from somnod.durations import length_text
from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.hypnograms.codings import Coding, is_stage
from somnod.files.hypnograms.columns import Column, steps_between
from somnod.files.hypnograms.grid import listed_step_s
from somnod.files.hypnograms.roles import ONSETS, with_role
from somnod.files.hypnograms.scoring import Doubt, Entry, Night, Scoring, Zero
from somnod.files.hypnograms.vocabulary import label_named
from somnod.files.limits import DAY_S
from somnod.files.stream import InputFile
from somnod.stages import EPOCH_S, NO_LABEL

_ANONYMISED_DATE = re.compile(r"2000-01-0[12]|[^:]*\b1985\b")
_STOPWATCH_DATE = re.compile(r"[^:]*(\b(19)?(69|70)\b|\d day)")
_DAY_NUMBER_OF_1970 = 25_569
_MANY_CHANGES = 12


@dataclass(frozen=True)
class Times:
    file: InputFile
    columns: list[Column]
    coding: Coding
    night: Night
    counts_from_recording: bool

    def scoring(self) -> Scoring:
        onsets = with_role(self.columns, *ONSETS)
        end, duration, epoch = self._first("end"), self._duration, self._first("epoch")
        if onsets:
            # A start that is repeated on every row must not hide the onsets.
            return self._by_onsets([c for c in onsets if c.cells[0] != c.cells[-1]] or onsets, end)
        # Ends that rise no faster than the epoch numbers are epoch numbers too.
        if end and (not epoch or _span(self._read(end)[0]) > 2 * _span(self._checked(epoch))):
            return self._by_ends(end)
        count = self._first("count")
        counts = self._checked(count) if count else [1.0] * len(self.columns[0].cells)
        if duration and not (epoch or count):
            durations_s = self._durations_s(duration)
            return Scoring(self._entries([0, *accumulate(durations_s[:-1])], durations_s))
        steps = self._checked(epoch) if epoch else [0, *accumulate(counts[:-1])]
        if (first := min(steps)) > 1:
            self.file.warn(f"it starts at epoch {first:.0f}; assuming they count from 1")
        places = [step - min(first, 1) for step in steps]
        if not count and _span(places) > 2 * len(places):
            if duration and max(durations_s := self._durations_s(duration)) > EPOCH_S:
                return Scoring(self._entries([EPOCH_S * each for each in places], durations_s))
            self.file.warn(
                "its epoch numbers skip, and the epochs between are left unscored; "
                "if each stage lasts until the next, add a column of durations"
            )
        return Scoring(self._entries(places, counts), counts_steps=True)

    def _by_onsets(self, candidates: list[Column], end: Column | None) -> Scoring:
        """With both a clock and seconds, the seconds give the onsets and the clock their zero."""
        clocks = [each for each in candidates if each.is_clock]
        column = max(candidates, key=lambda each: each.is_clock == bool(end and end.is_clock))
        onsets_s, zero = self._read(column)
        if clocks and not column.is_clock and zero == Zero():
            clock_s, zero = self.read_clock(clocks[0])
            leads_s = [at - onset for at, onset in zip(clock_s[:12], onsets_s, strict=False)]
            # A clock without seconds is nearest the truth where it has just turned.
            is_coarse = _in_minutes(clock_s) and not _in_minutes(onsets_s)
            zero = _moved(zero, max(leads_s) if is_coarse else leads_s[0])
            zero = zero._replace(elapsed_s=0.0, lost_seconds=is_coarse)
        durations_s = [0.0] * len(onsets_s)
        if duration := self._duration:
            durations_s = self._durations_s(duration)
            if not column.is_clock and _unit_s(column) == DAY_S:
                durations_s = [round(d * DAY_S) if d < 1 else d for d in durations_s]
        if self._lost_seconds(column, entries := self._entries(onsets_s, durations_s)):
            return self._with_seconds(column, entries, zero)
        if end and not duration:
            return Scoring(self._entries(onsets_s, self._lengths_to_s(end, column)), zero)
        if column.role == "time" and not duration:
            return self._by_lone_times(column, onsets_s, entries, zero)
        return Scoring(entries, zero)

    def _by_ends(self, column: Column) -> Scoring:
        """Each stage lasts its duration, or one step, or from the end of the one before."""
        ends_s, zero = self._read(column)
        ends = self._entries(ends_s, [0] * len(ends_s))
        lost_seconds = self._lost_seconds(column, ends) and not _one_step(ends_s)
        if duration := self._duration:
            ends = self._entries(ends_s, self._durations_s(duration))
            if lost_seconds:
                return self._with_seconds(column, _begun(ends), zero)
        elif lost_seconds:
            scoring = self._with_seconds(column, ends, zero)
            return replace(scoring, entries=_begun(scoring.entries))
        elif len(ends) > 2 and (
            step_s := _one_step(ends_s) or listed_step_s(ends_s, [each.text for each in ends])
        ):
            ends = self._entries(ends_s, [step_s] * len(ends))
        elif (from_start_s := self._from_start_s(zero, ends_s[-1])) is not None:
            ends_s, zero = [from_start_s + each for each in ends_s], Zero()
            ends = self._entries(ends_s, steps_between([0, *ends_s]))
            if not self.counts_from_recording and label_named(ends[0].text) != NO_LABEL:
                self.file.warn(
                    f"taking its first stage to last from the recording's start, for "
                    f"{length_text(ends_s[0])}; if it began later, add a row of ? that ends there"
                )
        else:
            raise SomnodError(f"{self.file} does not say when its first stage begins; add onsets")
        return Scoring(_begun(ends), zero)

    def _from_start_s(self, zero: Zero, last_s: float) -> float | None:
        """How far into the recording `zero` is, by the reading that ends nearest its end."""
        if zero == Zero():
            return 0
        start, night_s = self.night.start, self.night.length_s
        readings_s = [zero.elapsed_s]
        if start is not None and zero.time_of_day_s is not None:
            readings_s.append((zero.time_of_day_s - clock.time_of_day_s(start)) % DAY_S)
        inside_s = [each for each in readings_s if each and each < (night_s or DAY_S / 2)]
        return min(inside_s, key=lambda each: abs(each + last_s - night_s), default=None)

    def _by_lone_times(
        self, column: Column, times_s: list[float], entries: list[Entry], zero: Zero
    ) -> Scoring:
        """A lone time that is not called an onset may be its stage's end."""
        from_start_s, step_s = self._from_start_s(zero, times_s[-1]), _one_step(times_s)
        if from_start_s is None or (first_s := from_start_s + times_s[0]) <= 0:
            return Scoring(entries, zero)
        is_clock, follows_stage = zero != Zero(), with_role(self.columns, "stage")[0].at < column.at
        short_s = (self.night.length_s or math.nan) - from_start_s - times_s[-1]
        stops_with_it = -EPOCH_S < short_s <= 1
        # A list's last onset is the recording's end too, where a part epoch was scored.
        step_s = step_s or listed_step_s(times_s, [each.text for each in entries])
        is_list = step_s and (is_clock or first_s > step_s)
        choice = f"--column 'end={column.title}' or --column 'onset={column.title}'"
        if is_list:
            are_ends = follows_stage and not (is_clock or column.name)
        else:
            are_ends = follows_stage or not is_clock
        if stops_with_it and are_ends:
            self.file.warn(f"its times stop with the recording, so are taken as ends; see {choice}")
            return self._by_ends(column)
        is_usual = not follows_stage or short_s == step_s or (is_clock and not stops_with_it)
        # Without a header, this is how Visbrain writes ends.
        needs_proof = not (is_usual or column.name or is_list)
        doubt = Doubt(column.title, choice, is_usual, needs_proof, signal_can_tell=not step_s)
        return Scoring(entries, zero, doubt=doubt)

    def _lost_seconds(self, column: Column, entries: list[Entry]) -> bool:
        """Whole minutes have lost their seconds if stages run into one another, or show none."""
        staged = [each for each in entries if is_stage(each.text, self.coding)]
        if not _in_minutes(onsets_s := [each.onset for each in staged]):
            return False
        pairs = pairwise(staged)
        clashes = [a.text != b.text for a, b in pairs if 0 <= b.onset - a.onset < (a.duration or 1)]
        if any(clashes) or 3 * len(clashes) > len(staged):
            return True
        if not column.is_clock or column.is_stopwatch:
            return False
        if not any(re.search(r":\d\d[:.,]\d", clock.undotted(cell)) for cell in column.filled):
            return True
        if len(staged) > _MANY_CHANGES and not _one_step(onsets_s):
            self.file.warn("every stage begins on a whole minute; if rounded, save the seconds too")
        return False

    def _with_seconds(self, column: Column, entries: list[Entry], zero: Zero) -> Scoring:
        """Give back the seconds that a spreadsheet dropped: stages follow one another."""
        staged = [each for each in entries if is_stage(each.text, self.coding)]
        per_minute = Counter(entry.onset for entry in staged)
        usual = median_low(per_minute.values())
        is_stepped = usual > 1 and len(per_minute) > 0.5 * (staged[-1].onset - staged[0].onset) / 60
        durations_s = [each.duration or (60 / usual if is_stepped else 0) for each in staged]
        for first_s in [60 * at / usual for at in range(usual)][:60] if is_stepped else (0, 30):
            onsets_s = accumulate((d or 60 for d in durations_s), initial=staged[0].onset + first_s)
            laid = list(zip(staged, onsets_s, durations_s, strict=False))
            if all(0 <= onset_s - entry.onset < 60 for entry, onset_s, _ in laid):
                entries = [entry._replace(onset=at, duration=length) for entry, at, length in laid]
                is_fine = not _in_minutes([each.onset for each in entries])
                return Scoring(entries, zero._replace(lost_seconds=is_fine))
        raise SomnodError(
            f"{self.file} has times without seconds, which do not show where each stage begins; "
            "save them with seconds, or if there is a row for every epoch, give "
            f"--column 'ignore={column.title}'"
        )

    def _read(self, column: Column) -> tuple[list[float], Zero]:
        if column.is_clock:
            return self.read_clock(column)
        values, unit_s = self._checked(column), _unit_s(column)
        times_s = [round((value - values[0]) * unit_s, 3) for value in values]
        if clock.unix_unit_s(values[0]):
            return times_s, Zero(clock.local_time(values[0] * unit_s), elapsed_s=None)
        falls_s = [step_s for step_s in steps_between(times_s) if step_s < 0]
        passes_midnight = len(falls_s) == 1 and -DAY_S < falls_s[0] < -DAY_S / 2 and times_s[-1] < 0
        if unit_s != DAY_S and passes_midnight:
            return [each % DAY_S for each in times_s], Zero(None, values[0] * unit_s, None)
        if unit_s != DAY_S:
            return [value * unit_s for value in values], Zero()
        # Spreadsheets show few decimals of a day, and epochs begin on whole seconds.
        times_s = [round(each) for each in times_s]
        if (start_s := clock.day_number_s(values[0])) is not None:
            return times_s, Zero(clock.local_time(round(start_s)), elapsed_s=None)
        # A fraction of a day starts again at midnight.
        return [each % DAY_S for each in times_s], _undated(column, round(values[0] % 1 * DAY_S))

    def read_clock(self, column: Column) -> tuple[list[float], Zero]:
        """Seconds from the first cell, and when that is."""
        if column.is_stopwatch:
            return column.values, Zero()
        cells = column.cells
        dates = (c for c in self.columns if not c.is_clock and clock.has_date(c.cells[0]))
        if not clock.has_date(cells[0]) and (date := next(dates, None)):
            cells = [f"{day} {time}" for day, time in zip(date.cells, cells, strict=False)]
        readings = clock.first_reading(cells[0], cells[-1])
        if readings and not _ANONYMISED_DATE.match(cells[0]):
            near_s = self.night.start.timestamp() if self.night.start else readings[0]
            reader = clock.Clock(min(readings, key=lambda reading: abs(reading - near_s)))
            times_s = self._checked(column, list(map(reader.seconds, cells)))
            zero = Zero(clock.local_time(times_s[0]), elapsed_s=None)
            return [each - times_s[0] for each in times_s], zero
        first_s, *_ = times_s = self._checked(column)
        zero = _undated(column, first_s)
        if clock.lacks_hours(cells[0]) and first_s < 3600:
            zero = zero._replace(period_s=3600)
        if _STOPWATCH_DATE.match(cells[0]) and column.role != "clock":
            # A zone may have been converted to, or only added.
            either_s = {first_s, (first_s - clock.utc_offset_s(cells[0])) % DAY_S}
            room_s = self.night.length_s + EPOCH_S - (times_s[-1] - first_s)
            early_s = sorted(each for each in either_s if each < DAY_S / 2)
            if fitting_s := [each for each in early_s if each < room_s] or early_s:
                zero = Zero(elapsed_s=fitting_s[0], or_later_s=fitting_s[-1] - fitting_s[0])
        return [each - first_s for each in times_s], zero

    def _lengths_to_s(self, end: Column, onset: Column) -> list[float]:
        if end.is_clock != onset.is_clock:
            raise SomnodError(
                f"{self.file} has onsets and ends that are not times of one kind; "
                f"leave one out, as in --column 'ignore={end.title}'"
            )
        pairs = zip(self._checked(end, may_lack=True), onset.values, strict=True)
        lengths_s = [round((a - b) * (1 if end.is_clock else _unit_s(onset)), 3) for a, b in pairs]
        # A stage with no end, or across the end of summer time, lasts until the next.
        if end.is_clock:
            return [each % DAY_S if each % DAY_S < DAY_S / 2 else 0 for each in lengths_s]
        return [0 if math.isnan(each) else each for each in lengths_s]

    def _durations_s(self, column: Column) -> list[float]:
        is_count = column.role == "count" or "epochs" in column.name.casefold()
        unit_s = EPOCH_S if is_count else _stated_unit_s(column) or 1
        pairs = zip(map(clock.length_s, column.cells), column.values, strict=True)
        values = [value * unit_s if length_s is None else length_s for length_s, value in pairs]
        return [0 if math.isnan(v) else v for v in self._checked(column, values, may_lack=True)]

    def _checked(
        self, column: Column, values: list[float] | None = None, may_lack: bool = False
    ) -> list[float]:
        """A cell that `may_lack` its value is empty, or says `n/a`."""
        values = values or column.values
        for row, cell, value in zip(column.rows, column.cells, values, strict=True):
            if math.isnan(value) and not (may_lack and (not cell or label_named(cell) is not None)):
                wanted = "a time" if column.is_clock else "a number"
                raise SomnodError(
                    f"{self.file} line {row.line} has {cell[:40]!r} where {wanted} belongs"
                )
        return values

    def _entries(self, onsets: list[float], durations: list[float]) -> list[Entry]:
        stage = with_role(self.columns, "stage")[0]
        return list(map(Entry, stage.cells, onsets, durations, (row.line for row in stage.rows)))

    def _first(self, *roles: str) -> Column | None:
        return next(iter(with_role(self.columns, *roles)), None)

    @property
    def _duration(self) -> Column | None:
        return self._first("duration", "count")


def _stated_unit_s(column: Column) -> float | None:
    return None if ":" in column.name else clock.seconds_per_unit(column.name)


def _unit_s(column: Column) -> float:
    """What the name says, or the size of Unix times, or days where the steps are so small."""
    first, *_ = values = column.values[:200]
    is_days = (
        any(0 < step < 0.004 for step in steps_between(values))
        and values[-1] - first < 2
        and (first % _DAY_NUMBER_OF_1970 < 1 or clock.day_number_s(first))
    )
    return clock.unix_unit_s(first) or _stated_unit_s(column) or (DAY_S if is_days else 1.0)


def _begun(ends: list[Entry]) -> list[Entry]:
    """Entries that hold their ends, with their onsets instead."""
    return [each._replace(onset=each.onset - each.duration) for each in ends]


def _span(values: list[float]) -> float:
    return values[-1] - values[0]


def _one_step(times_s: list[float]) -> float | None:
    steps_s = {round(step_s, 1) for step_s in steps_between(times_s)}
    return steps_s.pop() if len(steps_s) == 1 else None


def _in_minutes(times_s: list[float]) -> bool:
    return len(times_s) > 1 and all((each - times_s[0]) % 60 == 0 for each in times_s)


def _undated(column: Column, first_s: float) -> Zero:
    return Zero(
        clock_s=None if column.role == "elapsed" else first_s,
        elapsed_s=None if column.role == "clock" else first_s,
    )


def _moved(zero: Zero, by_s: float) -> Zero:
    return zero._replace(
        moment=zero.moment and zero.moment + timedelta(seconds=by_s),
        clock_s=None if zero.clock_s is None else zero.clock_s + by_s,
    )
