"""Copying every readable row of a damaged database into a new one."""

import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from somnod.store.database import connect, migrate, transaction
from somnod.store.salvage import loose_ends
from somnod.store.salvage.pages import Page, Pages
from somnod.store.salvage.tables import Table, tables_of
from somnod.store.schema import MIGRATIONS

_FORMAT_OFFSET = 60
_SCHEMA_ROOT = 1


@dataclass(frozen=True)
class Salvaged:
    """`harmed` names the tables that may have lost rows. `rebuilt` are nights' ids."""

    nights: int
    epochs: int
    lost_epochs: int
    rebuilt: list[str]
    harmed: set[str]


def salvage(
    damaged: Path, folder: Path, without: Collection[str], on_page: Callable[[], None]
) -> Salvaged:
    """Fill a new state folder, but for the tables in `without`. The damaged file is only read."""
    harmed: set[str] = set()
    with damaged.open("rb") as file:
        pages = Pages(file, Path(f"{damaged}-wal"))
        # Rows of an older format also fit the newest, but then miss what a migration would add.
        version = pages.header_field(_FORMAT_OFFSET) or 0
        migrations = MIGRATIONS[:version] or MIGRATIONS
        with closing(connect(folder, create=True, migrations=migrations)) as connection:
            # Nothing depends on this file until it is whole, and a journal would double its room.
            connection.execute("PRAGMA journal_mode = DELETE")
            connection.execute("PRAGMA foreign_keys = OFF")
            with transaction(connection):
                for table, row in _rows(pages, tables_of(migrations), harmed, on_page):
                    if table not in without:
                        _insert(connection, table, row)
                migrate(connection, MIGRATIONS)
                return _tie_up(connection, harmed)


def _rows(
    pages: Pages, tables: dict[str, Table], harmed: set[str], on_page: Callable[[], None]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Those that their tables still lead to, then those on pages that nothing leads to."""
    seen: set[int] = set()
    roots = _roots(pages, tables, seen)
    for name, table in tables.items():
        if name not in roots:
            harmed.add(name)
            continue
        for page in pages.tree(roots[name], seen):
            on_page()
            rows = [row for each in page.records if (row := table.row(each))]
            is_cut = any(len(each.values) < each.width for each in page.records)
            if is_cut or not page.is_whole or len(rows) < len(page.records):
                harmed.add(name)
            yield from ((name, row) for row in rows)
    seen |= pages.free()
    for number in range(1, pages.count + 1) if harmed else ():
        on_page()
        for record in () if number in seen else pages.page(number).records:
            fits = [(name, row) for name, table in tables.items() if (row := table.row(record))]
            yield from [each for each in fits if each[0] in harmed][:1]


def _roots(pages: Pages, tables: Collection[str], seen: set[int]) -> dict[str, int]:
    """Where each table starts, as the schema's rows say. The first page only leads to those."""

    def roots_on(found: Iterable[Page]) -> dict[str, int]:
        rows = (each.values for page in found for each in page.records if len(each.values) > 3)
        return {row[1]: row[3] for row in rows if row[0] == "table" and isinstance(row[3], int)}

    roots = roots_on(pages.tree(_SCHEMA_ROOT, seen))
    if roots.keys() >= set(tables):
        return roots
    return roots_on(pages.holding(b"CREATE TABLE")) | roots


def _insert(connection: sqlite3.Connection, table: str, row: dict[str, Any]) -> None:
    places = ", ".join("?" * len(row))
    query = f"INSERT OR IGNORE INTO {table} ({', '.join(row)}) VALUES ({places})"
    connection.execute(query, list(row.values()))


def _tie_up(connection: sqlite3.Connection, harmed: set[str]) -> Salvaged:
    rebuilt = loose_ends.rebuild_lost_nights(connection)
    loose_ends.cut_dangling_references(connection)
    nights, epochs = connection.execute(
        "SELECT (SELECT count(*) FROM nights), (SELECT count(*) FROM epochs)"
    ).fetchone()
    return Salvaged(nights, epochs, loose_ends.fill_lost_epochs(connection), rebuilt, harmed)
