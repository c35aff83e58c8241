"""Adding what another database holds to this one, which may be in use.

Rows are copied by the schema, so a new table needs no word here as long as it refers to its night.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from somnod.store.database import DATABASE_NAME, table_names
from somnod.store.nights import NEWEST_FIRST, Status
from somnod.store.parts import copy_parts, drop_parts_of_no_night
from somnod.store.salvage.loose_ends import LOST_DERIVATION, UNKNOWN
from somnod.store.store import Store

_NOT_OPEN = f"status != '{Status.OPEN}'"
_BY_FIRST_SCORED_EPOCH = f"""
    WITH theirs AS (
        SELECT * FROM other.epochs WHERE night = :number AND probabilities IS NOT NULL
        ORDER BY epoch LIMIT 1
    )
    SELECT number, id FROM theirs CROSS JOIN main.nights CROSS JOIN main.epochs AS ours
    WHERE julianday(start) BETWEEN julianday(:start) - 2 AND julianday(:start) + 1
    AND ours.night = number AND (model = '{UNKNOWN}' OR ours.epoch > theirs.epoch)
    AND ours.start_unix_s = theirs.start_unix_s AND ours.probabilities = theirs.probabilities
"""
# Our last epoch, if theirs has it and more, and not by a merge. And whether their features fit.
_GOES_ON_THERE = f"""
    SELECT last.epoch, EXISTS (SELECT 1 FROM main.features WHERE night = :here)
    AND coalesce(ours.features_model, ours.model) = coalesce(theirs.features_model, theirs.model)
    FROM main.nights AS ours, other.nights AS theirs,
        (SELECT * FROM main.epochs WHERE night = :here ORDER BY epoch DESC LIMIT 1) AS last
    JOIN other.epochs AS same USING (epoch, start_unix_s)
    WHERE ours.number = :here AND ours.{_NOT_OPEN}
    AND theirs.number = :there AND same.night = :there
    AND EXISTS (SELECT 1 FROM other.epochs WHERE night = :there AND epoch > last.epoch)
    AND NOT EXISTS (
        SELECT 1 FROM other.edits WHERE night = :there AND json_type(undo, '$.joined') IS NOT NULL
    )
"""
# A chosen alarm holds only under the settings that it was chosen over.
_ADD_NOTES = """
    REPLACE INTO main.notes SELECT * FROM other.notes
    WHERE name NOT IN (SELECT name FROM main.notes WHERE value != 'null')
    AND NOT (name = 'alarm_chosen' AND EXISTS (
        SELECT 1 FROM main.notes AS ours JOIN other.notes AS theirs USING (name)
        WHERE name = 'alarm_configured' AND ours.value != theirs.value
    ))
"""
_Row = dict[str, Any]


@dataclass(frozen=True)
class Merged:
    """Nights' ids. Those `filled` were here already, and got back EEG or lost epochs."""

    added: list[str]
    filled: list[str]
    kept: list[str]


@contextmanager
def attached(store: Store, folder: Path) -> Iterator[None]:
    """The other database must be of the current format."""
    store.connection.execute("ATTACH ? AS other", [str(folder / DATABASE_NAME)])
    try:
        yield
    finally:
        store.connection.execute("DETACH other")


def clear(store: Store, *, keep_open: bool) -> None:
    """Delete the nights and all that was learnt. The notes, and so the alarm, stay."""
    execute = store.connection.execute
    execute(f"DELETE FROM main.nights WHERE {_NOT_OPEN} OR NOT ?", [keep_open])
    execute("DELETE FROM main.outbox WHERE night NOT IN (SELECT id FROM main.nights)")
    execute("DELETE FROM main.profiles")


def is_unused(store: Store) -> bool:
    query = f"SELECT 1 FROM main.nights WHERE {_NOT_OPEN}"
    return not store.connection.execute(query).fetchone()


def merge(store: Store, *, with_notes: bool, with_outbox: bool) -> Merged:
    """Within `attached` and a transaction. No stored value is overwritten."""
    return _Merge(store).run(with_notes, with_outbox)


class _Merge:
    """Each mapping takes a key of the other database to the same thing's key here."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._execute = store.connection.execute
        self._profiles: dict[int, int] = {}
        self._heads: dict[int, int] = {}
        self._numbers: dict[int, int] = {}
        self._ids: dict[str, str] = {}

    def run(self, with_notes: bool, with_outbox: bool) -> Merged:
        new, known = self._match_nights()
        self._add_learning()
        for night in new:
            self._add_night(night)
        filled = [self._ids[night["id"]] for night in known if self._fill_night(night)]
        self._reserve_keys()
        if with_notes:
            self._execute(_ADD_NOTES)
        copy_parts(self._store.connection)
        drop_parts_of_no_night(self._store.connection)
        if with_outbox:
            self._execute("INSERT OR IGNORE INTO main.outbox SELECT * FROM other.outbox")
        added, kept = ([self._ids[night["id"]] for night in each] for each in (new, known))
        return Merged(added, filled, kept)

    def _match_nights(self) -> tuple[list[_Row], list[_Row]]:
        """The nights that are new here and those that are not. Gives each its id and number."""
        theirs, new, known = self._rows("other.nights ORDER BY number"), [], []
        taken = {night["id"] for night in theirs} | set(self._store.nights.ids())
        for night in theirs:
            if twin := self._twin_of(night):
                self._numbers[night["number"]], self._ids[night["id"]] = twin
                known.append(night)
                continue
            night_id = night["id"]
            if self._store.nights.get(night_id):
                free = (f"{night['id']}-{count}" for count in range(2, len(taken) + 3))
                taken.add(night_id := next(each for each in free if each not in taken))
            self._ids[night["id"]] = night_id
            new.append(night)
        self._number(new)
        return new, known

    def _twin_of(self, night: _Row) -> tuple[int, str] | None:
        """The same night here, also if it was since merged into another or rebuilt after damage."""
        found = self._execute(
            "SELECT number, id FROM main.nights WHERE id = :id AND fingerprint IS :fingerprint"
            " AND headset = :headset OR fingerprint = :fingerprint AND model = :model"
            " AND origin = 'import' AND :origin = 'import' ORDER BY id != :id",
            night,
        ).fetchone()
        found = found or self._execute(_BY_FIRST_SCORED_EPOCH, night).fetchone()
        return found and (found[0], found[1])

    def _number(self, new: list[_Row]) -> None:
        """The highest number is the latest night recorded, which an older one must not become."""
        used = {row[0] for row in self._execute("SELECT number FROM main.nights")}
        newest = self._one(f"SELECT start FROM main.nights ORDER BY {NEWEST_FIRST}")
        top, later = max(used, default=0), []
        for night in reversed(new):
            number = night["number"]
            if not self._one("SELECT julianday(?) <= julianday(?)", night["start"], newest):
                later.append(number)
                continue
            used.add(free := number if number < top and number not in used else min(0, *used) - 1)
            self._numbers[number] = free
        for number in reversed(later):
            used.add(free := max(number, max(used, default=number - 1) + 1))
            self._numbers[number] = free

    def _add_learning(self) -> None:
        """A profile here keeps the head in use, unless it never had one."""
        adapted = {row[0] for row in self._execute("SELECT profile FROM main.heads")}
        profiles = self._rows("other.profiles")
        for profile in profiles:
            twins = self._execute(
                "SELECT id FROM main.profiles WHERE headset = :headset AND montage = :montage"
                " ORDER BY id != :id",
                profile,
            ).fetchall()
            twin = next((row[0] for row in twins if row[0] not in self._profiles.values()), None)
            self._profiles[profile["id"]] = twin or self._insert("profiles", profile, "id")
        for head in self._rows("other.heads ORDER BY version"):
            query = "SELECT version FROM main.heads WHERE created = ? AND weights = ?"
            changes = {
                "profile": self._profiles[head["profile"]],
                "parent": self._heads.get(head["parent"]),
                "nights": json.dumps([self._ids.get(n, n) for n in json.loads(head["nights"])]),
            }
            twin = self._one(query, head["created"], head["weights"])
            self._heads[head["version"]] = twin or self._insert("heads", head | changes, "version")
        for profile in (each for each in profiles if self._profiles[each["id"]] not in adapted):
            shelved = json.loads(profile["shelved_heads"] or "{}")
            shelved = {model: self._heads[n] for model, n in shelved.items() if n in self._heads}
            self._execute(
                "UPDATE main.profiles SET model = ?, head = ?, shelved_heads = ?, is_held = ?"
                " WHERE id = ?",
                [
                    profile["model"],
                    self._heads.get(profile["head"]),
                    json.dumps(shelved) if shelved else None,
                    profile["is_held"],
                    self._profiles[profile["id"]],
                ],
            )

    def _add_night(self, night: _Row) -> None:
        number = self._numbers[night["number"]]
        changes = {
            "number": number,
            "id": self._ids[night["id"]],
            "profile": self._profiles.get(night["profile"]),
            "head": self._heads.get(night["head"]),
        }
        if adaptation := json.loads(night["adaptation"] or "null"):
            for name, mapping in (("head", self._heads), ("profile", self._profiles)):
                adaptation[name] = mapping.get(adaptation.get(name), adaptation.get(name))
            changes["adaptation"] = json.dumps(adaptation)
        self._insert("nights", night | changes, "number")
        for table, column, key in self._tables_of_nights():
            for row in self._rows(f"other.{table} WHERE {column} = ?", night["number"]):
                self._insert(table, row | {column: number}, key)

    def _fill_night(self, night: _Row) -> bool:
        """Put back the epochs that damage took, and the EEG that it or retention did."""
        keys = {"here": self._numbers[night["number"]], "there": night["number"]}
        changes = self._store.connection.total_changes
        self._add_rest_of_night(keys)
        for epoch in self._rows(
            "other.epochs AS theirs WHERE night = ? AND derivation != ? AND EXISTS"
            " (SELECT 1 FROM main.epochs WHERE night = ? AND epoch = theirs.epoch"
            " AND derivation = ? AND abs(start_unix_s - theirs.start_unix_s) < 60)",
            *(keys["there"], LOST_DERIVATION, keys["here"], LOST_DERIVATION),
        ):
            self._insert("epochs", epoch | {"night": keys["here"]}, verb="REPLACE")
        self._execute(
            "INSERT OR IGNORE INTO main.signals (night, epoch, signal_uv, leads_uv)"
            " SELECT :here, s.epoch, signal_uv, leads_uv FROM other.signals AS s"
            " JOIN other.epochs AS theirs USING (night, epoch)"
            " JOIN main.epochs AS ours ON ours.night = :here AND ours.epoch = s.epoch"
            " WHERE s.night = :there AND ours.probabilities IS theirs.probabilities"
            " AND abs(ours.start_unix_s - theirs.start_unix_s) < 1",
            keys,
        )
        return self._store.connection.total_changes > changes

    def _add_rest_of_night(self, keys: dict[str, int]) -> None:
        """Ours may come from a backup that was made while it was being recorded."""
        if (found := self._execute(_GOES_ON_THERE, keys).fetchone()) is None:
            return
        last, takes_features = found
        for table in ("epochs", "features") if takes_features else ("epochs",):
            for row in self._rows(
                f"other.{table} WHERE night = ? AND epoch > ?", keys["there"], last
            ):
                self._insert(table, row | {"night": keys["here"]})
        self._execute(
            "UPDATE main.nights AS ours SET (epochs_in_bed, end_reason) = ("
            " SELECT epochs_in_bed, coalesce(end_reason, ours.end_reason) FROM other.nights"
            " WHERE number = :there) WHERE number = :here AND NOT EXISTS (SELECT 1 FROM main.edits"
            " WHERE night = :here AND json_type(undo, '$.columns.epochs_in_bed') IS NOT NULL)",
            keys,
        )

    def _reserve_keys(self) -> None:
        """A key that was ever given out there is not given again, as an undo may still name it."""
        for row in self._rows("other.sqlite_sequence"):
            ours = self._one("SELECT seq FROM main.sqlite_sequence WHERE name = ?", row["name"])
            if ours is None or ours < row["seq"]:
                self._execute("DELETE FROM main.sqlite_sequence WHERE name = :name", row)
                self._execute("INSERT INTO main.sqlite_sequence VALUES (:name, :seq)", row)

    def _tables_of_nights(self) -> Iterator[tuple[str, str, str | None]]:
        """Each table that refers to a night, the column that does, and any key of its own."""
        for table in table_names(self._store.connection):
            keys = self._execute(
                "SELECT name FROM pragma_table_info(?) WHERE pk", [table]
            ).fetchall()
            query = 'SELECT "from" FROM pragma_foreign_key_list(?) WHERE "table" = \'nights\''
            if column := self._one(query, table):
                yield table, column, keys[0][0] if len(keys) == 1 and keys[0][0] != column else None

    def _insert(self, table: str, row: _Row, key: str | None = None, verb: str = "INSERT") -> int:
        """The row keeps its key if that is free, and gets a new one if not. Returns the key."""
        if key and self._one(f"SELECT 1 FROM main.{table} WHERE {key} = ?", row[key]):
            row = row | {key: None}
        query = f"{verb} INTO main.{table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        return self._execute(query, list(row.values())).lastrowid or 0

    def _rows(self, source: str, *values: Any) -> list[_Row]:
        return [dict(row) for row in self._execute(f"SELECT * FROM {source}", values)]

    def _one(self, query: str, *values: Any) -> Any:
        row: sqlite3.Row | None = self._execute(query, values).fetchone()
        return row[0] if row else None
