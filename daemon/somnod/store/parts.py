"""Which night holds a file that is only a part of it, having been joined or merged into it."""

import sqlite3

# Such a note is named for a file's fingerprint, and holds that of the files joined together.
_IS_PART = "name GLOB 'part * of *'"
_WHOLE = "trim(value, '\"')"


def add_part(connection: sqlite3.Connection, part: str, whole: str) -> None:
    query = "REPLACE INTO notes VALUES (?, json_quote(?))"
    connection.execute(query, [f"part {part} of {whole}", whole])


def ids_holding(connection: sqlite3.Connection, fingerprint: str) -> list[str]:
    """Newest first. A night that was merged into another is known by that edit's undo."""
    rows = connection.execute(
        f"WITH held(mark) AS (SELECT ? UNION SELECT {_WHOLE} FROM notes WHERE name GLOB ?)"
        " SELECT id FROM nights WHERE fingerprint IN held"
        " OR number IN (SELECT night FROM edits, held WHERE instr(undo, mark))"
        " ORDER BY julianday(start) DESC, number DESC",
        [fingerprint, f"part {fingerprint} of *"],
    )
    return [row[0] for row in rows]


def copy_parts(connection: sqlite3.Connection) -> None:
    """From the attached database."""
    query = f"INSERT OR IGNORE INTO main.notes SELECT * FROM other.notes WHERE {_IS_PART}"
    connection.execute(query)


def drop_parts_of_no_night(connection: sqlite3.Connection) -> None:
    connection.execute(
        f"DELETE FROM main.notes WHERE {_IS_PART}"
        f" AND {_WHOLE} NOT IN (SELECT fingerprint FROM main.nights WHERE fingerprint NOT NULL)"
        f" AND NOT EXISTS (SELECT 1 FROM main.edits WHERE instr(undo, {_WHOLE}))"
    )
