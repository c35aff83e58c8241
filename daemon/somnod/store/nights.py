"""The list of nights and where each is in its life."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields
from datetime import date, datetime, timedelta
from enum import StrEnum
from functools import cached_property
from typing import Any

from somnod.errors import SomnodError
from somnod.stages import EPOCH_S
from somnod.store.parts import drop_parts_of_no_night
from somnod.store.sessions import CUT_SHORT, EndReason, Kind, doubt_about

_JSON_COLUMNS = ("software", "clock", "statistics", "adaptation", "tags")
# SQL for ORDER BY. Starts carry different offsets, so they cannot be compared as text.
NEWEST_FIRST = "julianday(start) DESC, number DESC"


class Status(StrEnum):
    OPEN = "open"  # Still recording.
    ENDED = "ended"  # Adaptation is due.
    ADAPTED = "adapted"  # The summary is due.
    FINISHED = "finished"


@dataclass(frozen=True)
class Setup:
    """What a night was recorded and staged with. Heads belong to one setup."""

    model: str
    headset: str
    montage: str


@dataclass(frozen=True)
class Night:
    """A row of the `nights` table, where `schema.py` explains the columns."""

    id: str
    start: datetime
    origin: str
    headset: str
    montage: str
    sample_rate_hz: float
    model: str
    model_name: str
    head: int | None = None
    software: dict[str, str] = field(default_factory=dict)
    fingerprint: str | None = None
    status: Status = Status.OPEN
    profile: int | None = None
    carried_state: bytes | None = None
    clock: dict[str, Any] | None = None
    epochs_in_bed: int | None = None
    statistics: dict[str, Any] | None = None
    adaptation: dict[str, Any] | None = None
    features_model: str | None = None
    kind: Kind | None = None
    end_reason: EndReason | None = None
    first_in_bed: int = 0
    loss_percent: float | None = None
    is_dated: bool = True
    is_someone_elses: bool = False
    note: str | None = None
    tags: tuple[str, ...] = ()

    @property
    def model_label(self) -> str:
        return f"{self.model_name}@{self.model}"

    @property
    def setup(self) -> Setup:
        return Setup(self.model, self.headset, self.montage)

    @property
    def in_bed(self) -> slice:
        """The epochs that count, by index: without the waits at either end, or what was trimmed."""
        return slice(self.first_in_bed, self.epochs_in_bed)

    @property
    def bedtime(self) -> datetime:
        return self.by_its_clock(self.start + timedelta(seconds=self.first_in_bed * EPOCH_S))

    @property
    def rising(self) -> datetime:
        """The end of the time in bed, by the night's figures."""
        in_bed_min = (self.statistics or {}).get("time_in_bed_min") or 0
        return self.by_its_clock(self.bedtime + timedelta(minutes=in_bed_min))

    def by_its_clock(self, moment: datetime) -> datetime:
        """As the clock of the place where it was recorded showed it."""
        # Only this computer's own zone knows of a change to summer time during the night.
        return moment.astimezone(None if self._is_local else self.start.tzinfo)

    @cached_property
    def _is_local(self) -> bool:
        return self.start.astimezone().utcoffset() == self.start.utcoffset()

    @property
    def is_cut_short(self) -> bool:
        return self.end_reason in CUT_SHORT

    @property
    def doubt(self) -> str | None:
        """Why it is implausible, as words to follow "it"."""
        return doubt_about(self.statistics, self.origin)

    @property
    def why_not_learnt_from(self) -> str | None:
        """As words to follow "it"."""
        return "is someone else's" if self.is_someone_elses else self.doubt

    @property
    def may_be_learnt_from(self) -> bool:
        return self.why_not_learnt_from is None

    @property
    def is_main_sleep(self) -> bool:
        """Of the wearer's, and believable. A night that has no kind yet may turn out to be."""
        return self.kind in (Kind.MAIN, None) and self.may_be_learnt_from

    @property
    def belongs_on_night_topic(self) -> bool:
        # Whoever replays a short file is trying their automations, and wants its summary.
        is_trial = self.origin == "replay" and self.kind is not Kind.NO_SLEEP
        return self.is_main_sleep or (is_trial and not self.is_someone_elses)

    @property
    def circumstances(self) -> dict[str, Any]:
        """What every JSON summary says beside the figures."""
        return {
            "kind": self.kind,
            "end_reason": self.end_reason,
            "cut_short": self.is_cut_short,
            "implausible": self.doubt is not None,
            "someone_elses": self.is_someone_elses,
            "clock_was_set": self.is_dated,
            "first_in_bed": self.first_in_bed,
            "loss_percent": self.loss_percent,
        }


_COLUMNS = tuple(each.name for each in fields(Night))
_OUTLINE = ", ".join(
    "CASE WHEN adaptation IS NOT NULL"
    " THEN json_object('verdict', json_extract(adaptation, '$.verdict')) END AS adaptation"
    if column == "adaptation"
    else column
    for column in _COLUMNS
)


class Nights:
    """Lists are in the order of the nights' starts: an old recording imported today is old."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def free_id(self, start: datetime, taken: str | None = None) -> str:
        """An unused id from a start time. `taken` is one in use but perhaps not stored yet."""
        night_id = stem = f"{start:%Y%m%d-%H%M%S}"
        count = 1
        while night_id == taken or self.get(night_id):
            count += 1
            night_id = f"{stem}-{count}"
        return night_id

    def add(self, night: Night) -> None:
        self._connection.execute(
            f"INSERT INTO nights ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})",
            [_encode(column, getattr(night, column)) for column in _COLUMNS],
        )

    def update(self, night_id: str, **values: Any) -> None:
        self.update_if(night_id, None, **values)

    def update_if(self, night_id: str, current: Status | None, **values: Any) -> bool:
        """Only while it has this status, as another process may have moved it on."""
        assignments = ", ".join(f"{column} = ?" for column in values)
        changed = self._connection.execute(
            f"UPDATE nights SET {assignments} WHERE id = ? AND status = coalesce(?, status)",
            [*(_encode(column, value) for column, value in values.items()), night_id, current],
        )
        return changed.rowcount > 0

    def advance(self, night_id: str, old: Status, new: Status) -> None:
        self.update_if(night_id, old, status=new)

    def delete(self, night_id: str) -> None:
        self._connection.execute("DELETE FROM nights WHERE id = ?", [night_id])
        self._connection.execute("DELETE FROM outbox WHERE night = ?", [night_id])
        self._connection.execute("DELETE FROM notes WHERE value = ?", [json.dumps(night_id)])
        drop_parts_of_no_night(self._connection)

    def ids(self) -> Sequence[str]:
        rows = self._connection.execute(f"SELECT id FROM nights ORDER BY {NEWEST_FIRST}")
        return [row[0] for row in rows][::-1]

    def last_stored(self, night_ids: Sequence[str]) -> str:
        query = "SELECT id, max(number) FROM nights WHERE id IN (SELECT value FROM json_each(?))"
        return str(self._connection.execute(query, [json.dumps(night_ids)]).fetchone()[0])

    def last_published(self, count: int) -> Sequence[Night]:
        """The nights that the daemon staged most recently, the latest first."""
        query = "SELECT * FROM nights WHERE origin != 'import' ORDER BY number DESC LIMIT ?"
        return [_decode(row) for row in self._connection.execute(query, [count])]

    def last_night(self, *, published: bool = False) -> Night | None:
        """The wearer's latest main sleep. Until there is one, their latest session stands in.

        With `published`, the one that belongs on the `night` topic: finished, never an import, and
        in the order that the daemon staged them.
        """
        where, order = "status != 'open'", NEWEST_FIRST
        if published:
            where, order = "status = 'finished' AND origin != 'import'", "number DESC"
        stand_in = None
        query = f"SELECT * FROM nights WHERE {where} AND NOT is_someone_elses ORDER BY {order}"
        with closing(self._connection.execute(query)) as rows:
            for night in map(_decode, rows):
                if night.belongs_on_night_topic if published else night.is_main_sleep:
                    return night
                stand_in = stand_in or night
        return stand_in

    def open_night(self) -> Night | None:
        """If a replay runs while a live night waits to go on, the replay's."""
        query = "SELECT * FROM nights WHERE status = ? ORDER BY number DESC LIMIT 1"
        row = self._connection.execute(query, [Status.OPEN]).fetchone()
        return row and _decode(row)

    def outlines(
        self,
        before: str | None = None,
        since: date | None = None,
        limit: int = -1,
        until: date | None = None,
    ) -> Sequence[Night]:
        """For long lists, newest first: `adaptation` holds only its verdict.

        They start before the night whose id is `before`, and on the dates `since` to `until`.
        """
        # The same bounds with room for any offset, in the form that has an index.
        near = "julianday(start) BETWEEN julianday(?2) - 1 AND julianday(?4) + 2" if since else "1"
        rows = self._connection.execute(
            f"SELECT {_OUTLINE} FROM nights WHERE start >= ?2 AND substr(start, 1, 10) <= ?4"
            f" AND {near} AND (?1 IS NULL OR coalesce("
            " (julianday(start), number)"
            " < (SELECT julianday(start), number FROM nights WHERE id = ?1),"
            f" id < ?1)) ORDER BY {NEWEST_FIRST} LIMIT ?3",
            [before, (since or date.min).isoformat(), limit, (until or date.max).isoformat()],
        )
        return [_decode(row) for row in rows]

    def following(self, night_id: str | None) -> Night | None:
        """The outline of the night that starts next after this one; after None, the first."""
        row = self._connection.execute(
            f"SELECT {_OUTLINE} FROM nights WHERE ?1 IS NULL OR (julianday(start), number)"
            " > (SELECT julianday(start), number FROM nights WHERE id = ?1)"
            " ORDER BY julianday(start), number LIMIT 1",
            [night_id],
        ).fetchone()
        return row and _decode(row)

    def list(self, last: int = -1, **equal: Any) -> list[Night]:
        """The nights whose columns have these values, oldest first; at most the `last` newest."""
        where = " AND ".join(f"{column} IS ?" for column in equal) or "1"
        rows = self._connection.execute(
            f"SELECT * FROM nights WHERE {where} ORDER BY {NEWEST_FIRST} LIMIT ?",
            [*equal.values(), last],
        ).fetchall()
        return [_decode(row) for row in reversed(rows)]

    def latest(self, **equal: Any) -> Night | None:
        return next(iter(self.list(1, **equal)), None)

    def get(self, night_id: str) -> Night | None:
        return self.latest(id=night_id)

    def find(self, wanted: str | None = None) -> Night:
        """The night a user means: the latest, or one named by its id, its date or a prefix."""
        ids = self.ids()
        if not ids:
            raise SomnodError("no nights are stored yet; `somnod run` or `somnod import` adds one")
        if wanted in (None, "last"):
            matches = ids[-1:]
        elif wanted in ids:
            matches = [wanted]
        else:
            matches = self._matching(str(wanted).replace("-", ""))
        if len(matches) != 1:
            problem = "matches several nights" if matches else "is not a stored night"
            choices = ", ".join((matches or ids)[-5:])
            raise SomnodError(f"{wanted!r} {problem}; the newest are {choices} (`somnod nights`)")
        return self.list(id=matches[0])[0]

    def _matching(self, prefix: str) -> Sequence[str]:
        """A date goes by the start, since a night that was re-dated has kept its id."""
        is_date = len(prefix) <= len("YYYYMMDD")
        rows = self._connection.execute(
            f"SELECT id, start, kind FROM nights ORDER BY {NEWEST_FIRST}"
        )
        found = [
            row
            for row in rows
            if prefix and row["start" if is_date else "id"].replace("-", "").startswith(prefix)
        ]
        sleeps = [row for row in found if row["kind"] != Kind.NO_SLEEP]
        return [row["id"] for row in reversed(sleeps or found)]


def _encode(column: str, value: Any) -> Any:
    if column in _JSON_COLUMNS and value is not None:
        return json.dumps(value)
    return value.isoformat(timespec="milliseconds") if column == "start" else value


def _decode(row: sqlite3.Row) -> Night:
    values = {column: row[column] for column in _COLUMNS}
    values |= {column: json.loads(row[column]) for column in _JSON_COLUMNS if row[column]}
    values |= {
        "start": datetime.fromisoformat(row["start"]),
        "status": Status(row["status"]),
        "kind": row["kind"] and Kind(row["kind"]),
        "end_reason": row["end_reason"] and EndReason(row["end_reason"]),
        "is_dated": bool(row["is_dated"]),
        "is_someone_elses": bool(row["is_someone_elses"]),
        "tags": tuple(values["tags"]),
    }
    return Night(**values)
