"""The user's edits to a night, each with what it replaced, and the SQL that makes them."""

import json
import sqlite3
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from somnod.stages import EPOCH_S, Quality, Stage

_NIGHT = "(SELECT number FROM nights WHERE id = ?)"
_BY_EPOCH = ("epochs", "features", "signals")


class StoredEdit(NamedTuple):
    id: int
    made: str
    description: str
    undo: dict[str, Any]


class Edits:
    """The caller holds a transaction. What one method returns, its opposite takes."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    def add(self, night_id: str, description: str, undo: dict[str, Any]) -> None:
        made = datetime.now().astimezone().isoformat(timespec="seconds")
        self._execute(
            f"INSERT INTO edits VALUES (NULL, {_NIGHT}, ?, ?, ?)",
            [night_id, made, description, json.dumps(undo)],
        )

    def of(self, night_id: str) -> list[StoredEdit]:
        """Oldest first."""
        query = f"SELECT id, made, description, undo FROM edits WHERE night = {_NIGHT} ORDER BY id"
        rows = self._execute(query, [night_id])
        return [StoredEdit(row[0], row[1], row[2], json.loads(row[3])) for row in rows]

    def merged_ids(self) -> list[str]:
        """The ids of the nights that were merged into others."""
        ids, undos = [], [row[0] for row in self._execute("SELECT undo FROM edits")]
        while undos:
            if joined := json.loads(undos.pop()).get("joined"):
                ids.append(joined["night"]["id"])
                undos += [edit["undo"] for edit in joined["edits"]]
        return ids

    def delete(self, edit_id: int) -> None:
        self._execute("DELETE FROM edits WHERE id = ?", [edit_id])

    def correct(self, night_id: str, span: range, label: int) -> list[list[Any]]:
        where = f"WHERE night = {_NIGHT} AND epoch >= ? AND epoch < ?"
        bounds = [night_id, span.start, span.stop]
        before = self._execute(f"SELECT label, corrected, epoch FROM epochs {where}", bounds)
        replaced = [list(row) for row in before]
        self._execute(
            f"UPDATE epochs SET label = ?, corrected = ? {where}", [label, label, *bounds]
        )
        return replaced

    def uncorrect(self, night_id: str, replaced: Sequence[Sequence[Any]]) -> None:
        query = f"UPDATE epochs SET label = ?, corrected = ? WHERE epoch = ? AND night = {_NIGHT}"
        for row in replaced:
            self._execute(query, [*row, night_id])

    def join(self, first_id: str, second_id: str, gap: range, gap_start_s: float) -> dict[str, Any]:
        """Move the second night's epochs behind the first's and an unscored gap, and delete it."""
        first, second = self._row(first_id), self._row(second_id)
        edits = self._execute("SELECT * FROM edits WHERE night = ?", [second["number"]])
        models = self._execute("SELECT version FROM mixtures WHERE night = ?", [second["number"]])
        joined: dict[str, Any] = {
            "night": {**second, "carried_state": None},
            "edits": [dict(row) for row in edits],
            "mixtures": [row[0] for row in models],
            "gap": [gap.start, gap.stop],
        }
        if len({each["features_model"] or each["model"] for each in (first, second)}) > 1:
            # Adaptation computes them again from the EEG.
            numbers = [first["number"], second["number"]]
            self._execute("DELETE FROM features WHERE night IN (?, ?)", numbers)
        for at, index in enumerate(gap):
            self._execute(
                "INSERT INTO epochs (night, epoch, start_unix_s, quality, derivation, stage)"
                " VALUES (?, ?, ?, ?, '', ?)",
                [first["number"], index, gap_start_s + at * EPOCH_S, Quality.GAP, Stage.UNSCORED],
            )
        self._move(second["number"], 0, first["number"], gap.stop, joined["mixtures"])
        self._share_heads(second_id, first_id)
        self._execute("UPDATE outbox SET night = ? WHERE night = ?", [first_id, second_id])
        self._execute("DELETE FROM nights WHERE id = ?", [second_id])
        return joined

    def split(self, first_id: str, joined: dict[str, Any], second_id: str) -> None:
        first, (gap_start, gap_stop) = self._row(first_id), joined["gap"]
        # Both may have changed since: the features are now of the first's model.
        now = {"id": second_id, "profile": None}
        second = joined["night"] | now | {"features_model": first["features_model"]}
        # After a restore or a salvage, the old keys may be other rows'.
        if self._has("nights", "number", second["number"]):
            second["number"] = None
        second["number"] = self._insert("nights", second)
        is_taken = any(self._has("edits", "id", edit["id"]) for edit in joined["edits"])
        for edit in joined["edits"]:
            keys = {"night": second["number"], "id": None if is_taken else edit["id"]}
            self._insert("edits", edit | keys)
        self._move(first["number"], gap_stop, second["number"], -gap_stop, joined["mixtures"])
        query = "DELETE FROM epochs WHERE night = ? AND epoch >= ?"
        self._execute(query, [first["number"], gap_start])
        self._share_heads(first_id, second_id)

    def _row(self, night_id: str) -> dict[str, Any]:
        return dict(self._execute("SELECT * FROM nights WHERE id = ?", [night_id]).fetchone())

    def _has(self, table: str, key: str, value: int) -> bool:
        return bool(self._execute(f"SELECT 1 FROM {table} WHERE {key} = ?", [value]).fetchone())

    def _insert(self, table: str, row: dict[str, Any]) -> int | None:
        query = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        return self._execute(query, [*row.values()]).lastrowid

    def _move(self, source: int, first: int, target: int, shift: int, models: list[int]) -> None:
        for table in _BY_EPOCH:
            self._execute(
                f"UPDATE {table} SET night = ?, epoch = epoch + ? WHERE night = ? AND epoch >= ?",
                [target, shift, source, first],
            )
        for version in models:
            query = "UPDATE mixtures SET night = ? WHERE version = ? AND night = ?"
            self._execute(query, [target, version, source])

    def _share_heads(self, source_id: str, target_id: str) -> None:
        """Forgetting the night that now holds these epochs must erase what was learnt from them."""
        self._execute(
            "UPDATE heads SET nights = json_insert(nights, '$[#]', ?2)"
            " WHERE ?1 IN (SELECT value FROM json_each(nights))"
            " AND ?2 NOT IN (SELECT value FROM json_each(nights))",
            [source_id, target_id],
        )
