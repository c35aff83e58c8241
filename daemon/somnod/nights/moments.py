"""The epoch that a user means by a time of day, a date and time, or a number."""

import re
from datetime import datetime, time, timedelta

from somnod.errors import SomnodError
from somnod.report.record import NightRecord
from somnod.settings.reader import parse_time
from somnod.stages import EPOCH_S


def epoch_at(record: NightRecord, moment: str | int) -> int:
    """The nearest boundary between epochs, from 0 to their count. Times are as in reports."""
    text, count = str(moment).strip().lower(), len(record.epochs)
    if text in ("start", "end"):
        return 0 if text == "start" else count
    if re.fullmatch("[0-9]{1,9}", text):
        found = [int(text)] if int(text) <= count else []
    else:
        found = _boundaries_at(record, _parse(text))
    if not found:
        raise SomnodError(
            f"{moment} is not in night {record.night.id}, which runs from "
            f"{record.time_of(0):%H:%M} to {record.time_of(count):%H:%M} (epochs 0 to {count})"
        )
    if len(found) > 1:
        raise SomnodError(
            f"{moment} comes twice in night {record.night.id}; "
            f"give the epoch's number instead, {' or '.join(map(str, found))}"
        )
    return found[0]


def _parse(text: str) -> datetime | time:
    try:
        return datetime.fromisoformat(text.upper()) if "-" in text else parse_time(text)
    except ValueError:
        raise SomnodError(
            f"{text!r} is not a moment of the night; give a time such as 23:40, "
            "an epoch's number, start or end"
        ) from None


def _boundaries_at(record: NightRecord, wanted: datetime | time) -> list[int]:
    """The nearest of each run of near ones: a clock that goes back shows a time twice."""
    nearest: list[tuple[float, int]] = []
    was_near = False
    for index in range(len(record.epochs) + 1):
        distance_s = _distance_s(record.time_of(index), wanted)
        # Reports drop the seconds, so the start that they show is up to a minute early.
        is_near = distance_s < 2 * EPOCH_S
        if is_near and was_near:
            nearest[-1] = min(nearest[-1], (distance_s, index))
        elif is_near:
            nearest.append((distance_s, index))
        was_near = is_near
    return [index for _, index in nearest]


def _distance_s(shown: datetime, wanted: datetime | time) -> float:
    if isinstance(wanted, datetime):
        return abs(
            ((shown if wanted.tzinfo else shown.replace(tzinfo=None)) - wanted).total_seconds()
        )
    apart = (shown.replace(tzinfo=None) - datetime.combine(shown, wanted)) % timedelta(days=1)
    return min(apart, timedelta(days=1) - apart).total_seconds()
