"""The times in a scoring's table, as onsets and durations in seconds."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median_low

from somnod.errors import SomnodError
from somnod.files import clock
from somnod.files.cells import Dialect
from somnod.files.hypnograms.codings import Coding
from somnod.files.hypnograms.columns import Columns, Row
from somnod.files.hypnograms.roles import ONSET_ROLES
from somnod.files.hypnograms.scoring import Entry, Night, Scoring, Zero
from somnod.files.hypnograms.stage_column import is_stage
from somnod.files.hypnograms.vocabulary import label_named
from somnod.files.limits import DAY_S
from somnod.files.stream import InputFile
from somnod.stages import EPOCH_S

# Beside a day zero, these stand before a time that has no date: an anonymiser's, and pandas' days.
_NO_DATE = re.compile(r"^(\d days?,?|2000-01-0[12]|[^:]*\b1985\b[^:]*?)[ T]+(?=\d+:)|(Z|\+00:?00)$")
_DAY_NUMBER_OF_1970 = 25_569
_LENGTH = re.compile(r"(?:(\d{1,3}):)?(\d{1,3}):(\d\d(?:[.,]\d+)?)")
_TIME_IN_CELL = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]\.?m)?", re.IGNORECASE)
_HAS_SECONDS = re.compile(r":\d\d[:.,]\d")


@dataclass(frozen=True)
class Times:
    file: InputFile
    dialect: Dialect
    columns: Columns
    coding: Coding
    night: Night

    def scoring(self) -> Scoring:
        columns, rows = self.columns, self.columns.rows
        # A start that is repeated on every row must not hide the onsets.
        onsets = columns.all(*ONSET_ROLES)
        onsets = [at for at in onsets if rows[0].cell(at) != rows[-1].cell(at)] or onsets
        end, duration, epoch = map(columns.first, ("end", "duration", "epoch"))
        if onsets:
            return self._by_onsets(onsets, end)
        if end is not None and (epoch is None or self._is_stepped(end)):
            return self._by_ends(end)
        if duration is not None and epoch is None:
            durations_s = [self._duration_s(row, duration) or 0 for row in rows]
            return Scoring(self._entries([0, *accumulate(durations_s[:-1])], durations_s))
        steps: list[float] = list(range(len(rows)))
        if epoch is not None:
            steps = [self._number(row, epoch) for row in rows]
            if (first := min(steps)) > 1:
                self.file.warn(f"it starts at epoch {first:.0f}; assuming they count from 1")
            steps = [step - min(first, 1) for step in steps]
        return Scoring(self._entries(steps, [1] * len(rows)), counts_steps=True)

    def _is_stepped(self, column: int) -> bool:
        steps_s = {round(b - a, 1) for a, b in pairwise(self._read(column)[0])}
        return len(steps_s) == 1 and min(steps_s) > 1

    def _by_onsets(self, candidates: list[int], end: int | None) -> Scoring:
        """With both a clock and seconds, the seconds give the onsets and the clock their zero."""
        rows = self.columns.rows
        clocks = [at for at in candidates if self._is_clock(at)]
        numbers = [at for at in candidates if at not in clocks]
        if end is not None and clocks and self._is_clock(end):
            numbers = []
        column = (numbers or clocks)[0]
        onsets_s, zero = self._read(column)
        lacks_seconds = bool(zero.slack_s)
        if numbers and clocks and zero.clock_s is None and zero.moment is None:
            clock_s, by_clock = self._read(clocks[0])
            # A clock without seconds is nearest the truth where it has just turned.
            leads_s = [at - onset for at, onset in zip(clock_s[:12], onsets_s, strict=False)]
            lead_s = max(leads_s) if by_clock.slack_s else leads_s[0]
            zero = _moved(by_clock, lead_s)._replace(elapsed_s=0.0)
        durations_s: list[float | None] = [None] * len(rows)
        if (duration := self.columns.first("duration")) is not None:
            durations_s = [self._duration_s(row, duration) for row in rows]
            if numbers and self._unit_s(column) == DAY_S:
                durations_s = [round(d * DAY_S) if d and d < 1 else d for d in durations_s]
        elif end is not None and not lacks_seconds:
            if self._is_clock(end) == bool(numbers):
                raise self._unreadable(rows[0], end, "a time like its onset")
            unit_s = self._unit_s(column) if numbers else None
            durations_s = [self._to_end_s(row, column, end, unit_s) for row in rows]
        elif self.columns.roles[column] == "time" and self._are_ends(column, onsets_s, zero):
            return self._by_ends(column)
        entries = self._entries(onsets_s, durations_s)
        return Scoring(self._with_seconds(entries) if lacks_seconds else entries, zero)

    def _by_ends(self, column: int) -> Scoring:
        """Each stage lasts from the end of the one before."""
        ends_s, zero = self._read(column)
        if (duration := self.columns.first("duration")) is not None:
            durations_s = [self._duration_s(row, duration) or 0 for row in self.columns.rows]
        else:
            durations_s = [after - before for before, after in pairwise(ends_s)]
            is_stepped = len(set(durations_s)) == 1 < len(durations_s)
            if not is_stepped and zero != Zero():
                if (from_start_s := self._from_start_s(zero, ends_s[-1])) is None:
                    raise SomnodError(
                        f"{self.file} does not say when its first stage begins; add onsets"
                    )
                ends_s, zero = [from_start_s + each for each in ends_s], Zero()
            durations_s.insert(0, durations_s[0] if is_stepped else ends_s[0])
        onsets_s = [end_s - each for end_s, each in zip(ends_s, durations_s, strict=True)]
        return Scoring(self._entries(onsets_s, durations_s), zero)

    def _from_start_s(self, zero: Zero, last_s: float) -> float | None:
        """How far into the recording `zero` is, by the reading that ends nearest its end."""
        start, night_s = self.night.start, (self.night.epochs or 0) * EPOCH_S
        clock_s = clock.time_of_day_s(zero.moment) if zero.moment else zero.clock_s
        readings_s = [zero.elapsed_s]
        if start is not None and clock_s is not None:
            readings_s.append((clock_s - clock.time_of_day_s(start)) % DAY_S)
        inside_s = [each for each in readings_s if each and each < (night_s or DAY_S / 2)]
        return min(inside_s, key=lambda each: abs(each + last_s - night_s), default=None)

    def _are_ends(self, column: int, times_s: list[float], zero: Zero) -> bool:
        """A lone time that is not called an onset, nor 0 at first, may be its stage's end."""
        steps_s = {round(after - before, 1) for before, after in pairwise(times_s)}
        follows_stage, is_seconds = self.columns.all("stage")[0] < column, zero == Zero()
        if not is_seconds:
            # A clock for each epoch gives onsets, even where the last is the recording's end.
            from_start_s = self._from_start_s(zero, times_s[-1])
            is_list = median_low([b - a for a, b in pairwise(times_s)] or [0]) <= EPOCH_S
            if from_start_s is None or is_list or zero.slack_s or not follows_stage:
                return False
            times_s = [from_start_s + each for each in times_s]
        if times_s[0] <= 0:
            return False
        title, night_s = self.columns.title(column), (self.night.epochs or math.nan) * EPOCH_S
        choice = f"--column 'end={title}' or --column 'onset={title}'"
        # A late list's last onset is the recording's end too, where that is in a part epoch.
        starts_late = not follows_stage and len(steps_s) == 1 and times_s[0] > min(steps_s)
        if -1 <= times_s[-1] - night_s < EPOCH_S and not starts_late:
            self.file.warn(f"its times stop with the recording, so are taken as ends; see {choice}")
            return True
        is_late_list = len(steps_s) == 1 and times_s[-1] + min(steps_s) - night_s >= -1
        if is_seconds and follows_stage and not is_late_list:
            raise SomnodError(
                f"{self.file} does not say whether column {title} is each stage's onset or its "
                f"end; give {choice}"
            )
        return False

    def _with_seconds(self, entries: list[Entry]) -> list[Entry]:
        """Give back the seconds that a spreadsheet dropped: stages follow one another."""
        staged = [e for e in entries if is_stage(e.text, self.coding)] or entries
        per_minute = Counter(entry.onset for entry in staged)
        usual = median_low(per_minute.values())
        is_stepped = usual > 1 and len(per_minute) > 0.5 * (staged[-1].onset - staged[0].onset) / 60

        def laid(first_s: float) -> tuple[int, list[Entry]]:
            breaks, result, next_s = 0, [], staged[0].onset + first_s
            for entry in staged:
                if not entry.onset <= next_s < entry.onset + 60:
                    breaks, next_s = breaks + 1, entry.onset
                duration_s = entry.duration or (60 / usual if is_stepped else None)
                result.append(entry._replace(onset=next_s, duration=duration_s))
                next_s += duration_s or 60
            return breaks, result

        firsts_s = [60 * at / usual for at in range(usual)] if is_stepped else [0, EPOCH_S]
        breaks, result = min(map(laid, firsts_s[:60]), key=lambda each: each[0])
        if breaks:
            raise SomnodError(
                f"{self.file} has times without seconds, which do not show where each stage "
                "begins; save them with seconds, or if there is a row for every epoch, give "
                f"--column 'ignore={self.columns.title(self.columns.all(*ONSET_ROLES)[0])}'"
            )
        return result

    def _read(self, column: int) -> tuple[list[float], Zero]:
        return self._clock_times(column) if self._is_clock(column) else self._number_times(column)

    def _number_times(self, column: int) -> tuple[list[float], Zero]:
        values = [self._number(row, column) for row in self.columns.rows]
        unit_s = self._unit_s(column)
        times_s = [round((value - values[0]) * unit_s, 3) for value in values]
        if clock.unix_unit_s(values[0]):
            return times_s, Zero(clock.local_time(values[0] * unit_s), elapsed_s=None)
        if unit_s != DAY_S:
            return [value * unit_s for value in values], Zero()
        # Spreadsheets show few decimals of a day, and epochs begin on whole seconds.
        times_s = [round(each) for each in times_s]
        if (start_s := clock.day_number_s(values[0])) is not None:
            return times_s, Zero(clock.local_time(round(start_s)), elapsed_s=None)
        # A fraction of a day starts again at midnight.
        times_s = [each % DAY_S for each in times_s]
        return times_s, self._undated(column, round(values[0] % 1 * DAY_S))

    def _unit_s(self, column: int) -> float:
        """What the name says, or the size of Unix times, or days where the steps are so small."""
        values = [self._number(row, column) for row in self.columns.rows[:200]]
        name = self.columns.name(column)
        stated_s = clock.unix_unit_s(values[0]) or (
            ":" not in name and clock.seconds_per_unit(name)
        )
        steps = [after - before for before, after in pairwise(values) if after > before]
        is_days = (
            steps
            and min(steps) < 0.004
            and (values[0] % _DAY_NUMBER_OF_1970 < 1 or clock.day_number_s(values[0]))
        )
        return stated_s or (DAY_S if is_days and values[-1] - values[0] < 2 else 1.0)

    def _clock_times(self, column: int) -> tuple[list[float], Zero]:
        rows = self.columns.rows
        cells = [self._with_date(row, column) for row in rows]
        stopwatch = re.match(r"[^:]*(\b(19)?70\b|\d day)", cells[0])
        if _NO_DATE.match(cells[0]) or clock.without_day_zero(cells[0]) != cells[0]:
            cells = [_NO_DATE.sub("", clock.without_day_zero(cell)) for cell in cells]
        has_seconds = any(map(_HAS_SECONDS.search, cells[:200]))
        if not has_seconds and _are_minutes_and_seconds(cells):
            return [self._length_s(cell) or 0 for cell in cells], Zero()
        readings = clock.first_reading(cells[0], cells[-1])
        if (start := self.night.start) is not None:
            readings.sort(key=lambda reading: abs(reading - start.timestamp()))
        reader = clock.Clock(readings[0] if readings else None)
        times_s = list(map(reader.seconds, cells))
        for row, time_s in zip(rows, times_s, strict=True):
            if math.isnan(time_s):
                raise self._unreadable(row, column, "a time")
        first_s = times_s[0]
        zero = self._undated(column, first_s)
        if readings:
            zero = Zero(clock.local_time(first_s), elapsed_s=None)
        elif stopwatch and first_s < DAY_S / 2 and self.columns.roles[column] != "clock":
            zero = Zero(elapsed_s=first_s)
        elif clock.lacks_hours(cells[0]) and first_s < 3600:
            zero = zero._replace(period_s=3600)
        # Whole minutes, with stages sharing them, have lost their seconds however they are spelled.
        is_rounded = all(each % 60 == 0 for each in times_s) and 1.5 * len(set(times_s)) < len(rows)
        slack_s = EPOCH_S if is_rounded or not has_seconds else 0
        return [each - first_s for each in times_s], zero._replace(slack_s=slack_s)

    def _undated(self, column: int, first_s: float) -> Zero:
        role = self.columns.roles[column]
        return Zero(
            clock_s=None if role == "elapsed" else first_s,
            elapsed_s=None if role == "clock" else first_s,
        )

    def _to_end_s(self, row: Row, onset: int, end: int, unit_s: float | None) -> float | None:
        """`unit_s` is None for times of day."""
        if not row.cell(end) or label_named(row.cell(end)) is not None:
            return None
        if unit_s is not None:
            difference = self._number(row, end) - self._number(row, onset)
            return round(difference * unit_s, 3)
        # Dates add nothing to the length of a stage, and the end may have none.
        first, last = (_TIME_IN_CELL.search(clock.undotted(row.cell(at))) for at in (onset, end))
        if not first or not last:
            raise self._unreadable(row, end, "a time")
        if not _HAS_SECONDS.search(last[0]):
            return (self._length_s(last[0]) or 0) - (self._length_s(first[0]) or 0)
        reader = clock.Clock()
        onset_s = reader.seconds(first[0])
        return (reader.seconds(last[0]) - onset_s) % DAY_S

    def _duration_s(self, row: Row, column: int) -> float | None:
        cell, name = row.cell(column), self.columns.name(column)
        if not cell or label_named(cell) is not None:
            # Empty, or "n/a".
            return None
        if (length_s := self._length_s(cell)) is not None:
            return length_s
        unit_s = EPOCH_S if "epochs" in name.casefold() else clock.seconds_per_unit(name)
        return self._number(row, column) * (unit_s if unit_s and ":" not in name else 1)

    def _length_s(self, cell: str) -> float | None:
        if not (parts := _LENGTH.fullmatch(cell)):
            return None
        return 3600 * int(parts[1] or 0) + 60 * int(parts[2]) + float(parts[3].replace(",", "."))

    def _entries(self, onsets: list[float], durations: Sequence[float | None]) -> list[Entry]:
        stage, rows = self.columns.all("stage")[0], self.columns.rows
        timed = zip(rows, onsets, durations, strict=True)
        return [Entry(row.cell(stage), onset, length, row.line) for row, onset, length in timed]

    def _is_clock(self, column: int) -> bool:
        cell = next((row.cell(column) for row in self.columns.rows if row.cell(column)), "")
        return ":" in clock.undotted(cell)

    def _with_date(self, row: Row, column: int) -> str:
        cell = row.cell(column)
        if clock.has_date(cell):
            return cell
        dates = (each for each in row.cells if ":" not in each and clock.has_date(each))
        return f"{next(dates, '')} {cell}".strip()

    def _number(self, row: Row, column: int) -> float:
        value = self.dialect.number(re.sub(r"(?<=\d) ?s(ec)?$", "", row.cell(column)))
        if value is None or not math.isfinite(value):
            raise self._unreadable(row, column, "a number")
        return value

    def _unreadable(self, row: Row, column: int, wanted: str) -> SomnodError:
        return SomnodError(
            f"{self.file} line {row.line} has {row.cell(column)[:40]!r} where {wanted} belongs"
        )


def _are_minutes_and_seconds(cells: list[str]) -> bool:
    """`05:30` is a stopwatch's if every time falls on an epoch, or if the first part is no hour."""
    parts = [re.fullmatch(r"(\d{1,4}):(\d\d)", cell) for cell in cells]
    pairs = [(int(each[1]), int(each[2])) for each in parts if each]
    on_epochs = {last for _, last in pairs} <= {0, 20, 30, 40} and len(set(pairs)) > 2
    return len(pairs) == len(cells) and (on_epochs or max(pairs)[0] > 24)


def _moved(zero: Zero, by_s: float) -> Zero:
    moment = zero.moment and clock.local_time(zero.moment.timestamp() + by_s)
    return zero._replace(
        moment=moment, clock_s=None if zero.clock_s is None else zero.clock_s + by_s
    )
