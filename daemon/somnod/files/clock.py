"""Dates and times of day, however they are spelled, as seconds."""

import math
import re
import time
import warnings
from datetime import UTC, datetime, timedelta, timezone

from somnod.files.limits import DAY_S
from somnod.files.stream import InputFile

_HOUR_S = 3600
_DATE = re.compile(
    r"(?<![\d.])\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d\W{0,2}[^\W\d]{3,9}\W{1,2}\d{2,4}(?![\d:])|"
    r"[^\W\d]{3,9}\W{1,2}\d{1,2}\w{0,2}\W{1,2}(\d\d:\d\d:\d\d )?\d{4}|^\d{8}T"
)
_TIME = re.compile(r"(?<![\d:])\d{1,3}:\d\d")
_SECONDS = re.compile(r"(.*?\d:\d\d):(\d\d(?:[.,]\d+)?)(.*)")
_TIME_OF_DAY = re.compile(r"(\d{1,3}):(\d\d)(?::00)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
# A stopwatch, or what Excel leaves of a timestamp with fractions of a second.
_MINUTES_SECONDS = re.compile(r"(\d{1,5}):(\d\d[.,]\d+)")
# Alone, 22.35.00 could be a date. After a date, or before a fraction, it is a time.
_DOTTED = re.compile(r"(^|\d[ T]+)([012]?\d)\.([0-5]\d)\.([0-5]\d)([.,]\d+)?( ?[AaPp][Mm])?$")
ELAPSED_NAME = "elapsed|relative|since|from ?start|stopwatch"
# What spreadsheets and MNE write before a time that has no date. No clock can place these days.
_DAY_ZERO_DATE = re.compile(r"[^:]*\b(1899|1900|1904|1969|1970)\b|0?1[-/.]0?1[-/.]70\b")
_TIME_IN_CELL = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]\.?m)?", re.IGNORECASE)
_ABBREVIATION = "(?!OCT|SAT|SEPT)(?-i:[A-Z]{1,3}[TZ]|MSK)"
_NAMED_ZONE = re.compile(
    rf"(?<![-+\d:])\d\d?:\d\d[\d:.,]{{0,13}}(?: ?[AP]M)? ?\(?({_ABBREVIATION})\b(?! ?[+-]\d)"
)
ZONE = rf" ?\(?(?:(?:UTC|GMT|{_ABBREVIATION})? ?[+-]\d\d?(?::?\d\d)?|UTC|GMT|Z)\b\)?"
# The zone's name may follow it, or the year.
_ZONED = re.compile(rf"(.*?:\d\d(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?)({ZONE})(?: \D+|( \d{{4}}))?", re.I)
_OFFSET = r"([+-])(\d\d?):?(\d\d)?\b"
_LENGTH = re.compile(r"(?:(\d{1,3}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")
# Spreadsheets count days from here. These numbers are the years 1982 to 2119.
_DAY_ZERO = datetime(1899, 12, 30)
_DAY_NUMBERS = (30_000, 80_000)
_UNIX_YEARS_S = (6e8, 4.2e9)
_TIME_UNITS = (
    ("ms|msecs?|millis(ec(onds?)?)?", 1e-3),
    ("[u\u03bc]s|usecs?|micros(ec(onds?)?)?", 1e-6),
    ("ns|nanos(ec(onds?)?)?", 1e-9),
    ("s|secs?|seconds?", 1.0),
    ("mins?|minutes?", 60.0),
    ("h|hrs?|hours?", 3600.0),
)


def is_time(cell: str) -> bool:
    """Whether a cell holds a time of day, with or without a date."""
    if len(cell) > 48 or not _TIME.search(undotted(cell)):
        return False
    return not math.isnan(Clock().seconds(cell))


def has_date(cell: str) -> bool:
    return len(cell) <= 48 and _DATE.search(split_zone(cell)[0]) is not None


def undotted(cell: str) -> str:
    """`22.35.00` written with colons, where it is known to be a time."""
    dotted = ":" not in cell and _DOTTED.search(cell)
    if not dotted or not (dotted[1] or dotted[5] or dotted[6]):
        return cell
    return cell[: dotted.start()] + dotted.expand(r"\1\2:\3:\4\5\6")


def time_alone(cell: str) -> str:
    """A cell's time, without its date and zone."""
    return found[0] if (found := _TIME_IN_CELL.search(undotted(cell))) else ""


def split_zone(cell: str) -> tuple[str, int | None]:
    """A time without its zone, and the seconds that this is ahead of UTC, as `GMT+1` is."""
    if not (parts := _ZONED.fullmatch(cell := undotted(cell))):
        return cell, None
    sign, hours, minutes = (re.findall(_OFFSET, parts[2]) or [("+", "0", "")])[0]
    return parts[1] + (parts[3] or ""), int(f"{sign}60") * (60 * int(hours) + int(minutes or 0))


def warn_of_named_zone(text: str, file: InputFile) -> None:
    """An abbreviation can mean several zones, so any but this computer's cannot be followed."""
    if (named := _NAMED_ZONE.search(text)) and named[1] not in ("GMT", *time.tzname):
        file.warn(
            f"times in {named[1]} are read as this computer's local time; "
            "if that is wrong, set TZ or write the offset, as in -05:00"
        )


def length_s(cell: str) -> float | None:
    """`1:05:30` or `05:30` as a length of time."""
    if not (parts := _LENGTH.fullmatch(cell)):
        return None
    return _HOUR_S * int(parts[1] or 0) + 60 * int(parts[2]) + float(parts[3].replace(",", "."))


def lacks_hours(cell: str) -> bool:
    return _MINUTES_SECONDS.fullmatch(cell) is not None


def day_number_s(days: float) -> float | None:
    """The Unix time of a spreadsheet's day number, if it can be one."""
    if not _DAY_NUMBERS[0] < days < _DAY_NUMBERS[1]:
        return None
    return (_DAY_ZERO + timedelta(days=days)).timestamp()


def time_of_day_s(moment: datetime) -> float:
    return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def seconds_per_unit(column_name: str) -> float | None:
    """The unit of time that a column's name states, as in `time_ms` or `Onset (s)`."""
    if interval := re.search(r"interval \[(0\.\d+) sec\]", column_name):
        # WFDB's rdsamp counts samples, and gives their length as the unit.
        return float(interval[1])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column_name).casefold()
    words = re.findall(r"[^\W\d_]+", spaced)
    for pattern, seconds in _TIME_UNITS:
        if any(re.fullmatch(pattern, word) for word in words):
            return seconds
    return None


def unix_unit_s(stamp: float) -> float | None:
    """The unit in which a number is a Unix time of this era, if there is one."""
    first_s, last_s = _UNIX_YEARS_S
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if first_s < stamp * unit < last_s), None)


def local_time(unix_s: float) -> datetime:
    return datetime.fromtimestamp(unix_s, UTC).astimezone()


def first_reading(first: str, last: str) -> list[float]:
    """What the first of a run of dated cells can mean, given the last. Day-first leads."""
    minute, seconds = _split_seconds(first)
    starts, ends = _readings(minute), _readings(_split_seconds(last)[0])
    spans = [min((abs(end - start) for end in ends), default=0) for start in starts]
    close = [at for at, span in zip(starts, spans, strict=True) if span < min(spans) + DAY_S]
    return [start + seconds for start in close]


class Clock:
    """Reads successive cells as Unix time, or as seconds from a midnight if they have no date.

    Of a cell's possible meanings, the one nearest the cell before is taken. That settles day
    and month order, midnight, and the hour that repeats when summer time ends.
    """

    def __init__(self, near_s: float | None = None) -> None:
        self._near_s = near_s
        self._minute = ""
        self._minute_s = math.nan

    def seconds(self, cell: str) -> float:
        """NaN if the cell is no time."""
        minute, seconds = _split_seconds(cell)
        if minute != self._minute:
            self._minute, self._minute_s = minute, self._resolve(minute)
            if not math.isnan(self._minute_s):
                self._near_s = self._minute_s
        return self._minute_s + seconds

    def _resolve(self, minute: str) -> float:
        if minute.isdecimal():
            return self._nearest(60 * int(minute), _HOUR_S) if len(minute) <= 5 else math.nan
        undated = time_alone(minute) if _DAY_ZERO_DATE.match(minute) else minute
        if clock := _TIME_OF_DAY.fullmatch(undated):
            hour = int(clock[1])
            if clock[3]:
                hour = hour % 12 + 12 * (clock[3] in "pP")
            return self._nearest(hour * _HOUR_S + 60 * int(clock[2]), DAY_S)
        readings, near_s = _readings(minute) or (math.nan,), self._near_s
        return readings[0] if near_s is None else min(readings, key=lambda at: abs(at - near_s))

    def _nearest(self, seconds: float, period_s: int) -> float:
        if self._near_s is None:
            return seconds
        return seconds + period_s * round((self._near_s - seconds) / period_s)


def _split_seconds(cell: str) -> tuple[str, float]:
    """A cell with its seconds set to zero, and those seconds. The first part seldom changes."""
    cell = undotted(cell.strip(" \t\r'[]"))
    if " day" in cell:
        # As pandas writes a length of time. The days follow from the cells before.
        cell = re.sub(r"^\d days?,? ", "", cell)
    if parts := _SECONDS.match(cell):
        return f"{parts[1]}:00{parts[3]}", float(parts[2].replace(",", "."))
    if parts := _MINUTES_SECONDS.fullmatch(cell):
        return parts[1], float(parts[2].replace(",", "."))
    return ("" if cell.isdecimal() else cell), 0.0


def _readings(text: str) -> tuple[float, ...]:
    """Every Unix time that a date and time can stand for. Not cached: the zone can change."""
    if not has_date(text) or _DAY_ZERO_DATE.match(text):
        return ()
    if re.match(r"\d{4}", text):
        day_first = [False]
    else:
        # Dotted dates are always day first.
        day_first = [True] if re.match(r"\d\d?\.", text) else [True, False]
    try:
        with warnings.catch_warnings():
            # A zone abbreviation can mean several zones; such a time is taken as local.
            warnings.simplefilter("ignore")
            moments = [_parse(text, order) for order in day_first]
        times_s = [each.replace(fold=fold).timestamp() for each in moments for fold in (0, 1)]
    except (ValueError, ArithmeticError, OSError):
        return ()
    return tuple(dict.fromkeys(each for each in times_s if 0 <= each < _UNIX_YEARS_S[1]))


def _parse(text: str, day_first: bool) -> datetime:
    # dateutil would take GMT+1 for an hour behind, as POSIX does.
    text, ahead_s = split_zone(text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        from dateutil.parser import parse

        moment = parse(text, dayfirst=day_first)
    return moment if ahead_s is None else moment.replace(tzinfo=timezone(timedelta(0, ahead_s)))
