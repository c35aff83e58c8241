"""Telling which table a loose record belongs to, and whether its values can be true."""

import json
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from somnod.stages import EPOCH_SAMPLES, SCORED_STAGES, Quality, Stage
from somnod.store.database import migrate, table_names
from somnod.store.nights import Status
from somnod.store.salvage.pages import Record
from somnod.store.sessions import EndReason, Kind

_TYPES: dict[str, Any] = {"INTEGER": int, "REAL": (int, float), "TEXT": str, "BLOB": bytes}
_MAX_EPOCHS = 1_000_000


def _numbers(dtype: str, count: int | None = None) -> Callable[[bytes], None]:
    def check(blob: bytes) -> None:
        values = np.frombuffer(blob, dtype)
        if count not in (None, len(values)) or not np.isfinite(values).all():
            raise ValueError

    return check


# Each raises ValueError for a value that would stop the daemon, or stage with garbage.
_CHECKS: dict[str, Callable[[Any], object]] = {
    "epoch": range(_MAX_EPOCHS).index,
    "start": datetime.fromisoformat,
    "status": Status,
    "kind": Kind,
    "end_reason": EndReason,
    "quality": Quality,
    "signal_uv": _numbers("<f2", EPOCH_SAMPLES),
    "leads_uv": lambda blob: _numbers("<f2")(blob[1 + blob[0] :]),
    "carried_state": _numbers("<f8"),
    **dict.fromkeys(("stage", "final_stage"), Stage),
    **dict.fromkeys(("label", "corrected"), range(len(SCORED_STAGES)).index),
    **dict.fromkeys(("embedding", "lstm_output", "weights", "bias"), _numbers("<f4")),
    "other_heads": _numbers("<f4"),
    **dict.fromkeys(("lead_names", "derivations"), json.loads),
    **dict.fromkeys(("probabilities", "final_probabilities"), _numbers("<f4", len(SCORED_STAGES))),
    **dict.fromkeys(("software", "clock", "statistics", "adaptation", "tags"), json.loads),
    **dict.fromkeys(("nights", "shelved_heads", "undo", "value"), json.loads),
}


@dataclass(frozen=True)
class Table:
    """`columns` are rows of `table_info` in the order stored. Older rows have only the first."""

    name: str
    columns: Sequence[sqlite3.Row]
    first_width: int
    has_rowid: bool

    def row(self, record: Record) -> dict[str, Any] | None:
        """The record's sound values by column, or None if it cannot be a row of this table."""
        is_wide_enough = self.first_width <= record.width <= len(self.columns)
        if not is_wide_enough or self.has_rowid != (record.rowid is not None):
            return None
        row = {}
        for column, value in zip(self.columns, record.values, strict=False):
            if value is not None and not isinstance(value, _TYPES.get(column["type"], object)):
                return None
            if value is not None and _is_sound(column["name"], value):
                row[column["name"]] = value
        keys = [each for each in self.columns if each["pk"]]
        if self.has_rowid and [each["type"] for each in keys] == ["INTEGER"]:
            if keys[0]["name"] in row:  # Such a column is stored as NULL.
                return None
            row[keys[0]["name"]] = record.rowid
        needed = (each for each in self.columns if each["notnull"] and each["dflt_value"] is None)
        return row if all(each["name"] in row for each in needed) else None


def tables_of(migrations: Sequence[str]) -> dict[str, Table]:
    """Read from the schema itself, so that a new table needs no word here."""
    tables: dict[str, Table] = {}
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        connection.row_factory = sqlite3.Row
        for version in range(1, len(migrations) + 1):
            migrate(connection, migrations[:version])
            earlier, tables = tables, {}
            for name in table_names(connection):
                columns = connection.execute(f"PRAGMA table_info({name})").fetchall()
                # Only a table without rowids is itself an index.
                has_rowid = not connection.execute(f"PRAGMA index_info({name})").fetchall()
                if not has_rowid:
                    columns.sort(key=lambda column: (not column["pk"], column["pk"]))
                first_width = earlier[name].first_width if name in earlier else len(columns)
                tables[name] = Table(name, columns, first_width, has_rowid)
    return tables


def _is_sound(column: str, value: Any) -> bool:
    try:
        if check := _CHECKS.get(column):
            check(value)
    except (ValueError, IndexError, TypeError):
        return False
    return True
