"""Opening the database: privacy, format version, migrations, damage and transactions."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.store.lock import is_daemon_running_elsewhere
from somnod.store.lock import make_private_dir as make_private_dir
from somnod.store.schema import APPLICATION_ID, MIGRATIONS

DATABASE_NAME = "somnod.db"
# Each epoch touches about ten pages, so small ones spare an SD card. Every format has this size.
PAGE_BYTES = 2048
_RESERVE_BYTES = 256 * 1024
_MIGRATION_WAIT_S = 5.0
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def to_blob(array: Floats | None) -> bytes | None:
    return None if array is None else np.asarray(array, "<f4").tobytes()


def from_blob(blob: bytes | None) -> Floats | None:
    return None if blob is None else np.frombuffer(blob, "<f4")


def is_damage(error: Exception) -> bool:
    # SQLite has no code for a bad header, and Python fails to decode a complaint about garbage.
    if isinstance(error, UnicodeDecodeError) or str(error) == "unsupported file format":
        return True
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE_CODES


def connect(
    state_dir: Path, *, create: bool, migrations: Sequence[str] = MIGRATIONS
) -> sqlite3.Connection:
    """Open the database in the current format. Without `create`, a missing one reads as empty."""
    path = state_dir / DATABASE_NAME
    if create:
        make_private_dir(state_dir)
        if not path.exists():
            path.touch(mode=0o600)  # SQLite gives its journal files the same mode.
    connection = sqlite3.connect(
        path if path.exists() else ":memory:", timeout=30, isolation_level=None
    )
    connection.row_factory = sqlite3.Row
    try:
        version = _format_version(connection, path, len(migrations))
        if 0 < version < len(migrations):
            _require_no_older_daemon(connection, state_dir, version)
        connection.execute(f"PRAGMA page_size = {PAGE_BYTES}")
        if not version:
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA secure_delete = FAST")
        connection.execute("PRAGMA journal_size_limit = 8000000")
        if version < len(migrations):
            migrate(connection, migrations)
        connection.execute("PRAGMA foreign_keys = ON")
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """All of the block's writes, or none. An inner block joins the outer one."""
    if connection.in_transaction:
        yield
        return
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")


@contextmanager
def reserve_released(state_dir: Path) -> Iterator[None]:
    """Opening the database takes a little space, which a file holds in case the disk fills."""
    reserve = state_dir / "reserve"
    reserve.unlink(missing_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
            reserve.touch(mode=0o600)
            reserve.write_bytes(bytes(_RESERVE_BYTES))


def find_damage(state_dir: Path) -> str | None:
    """The first fault that SQLite finds, if any. Migrating could do more harm, so it does not."""
    if not (path := state_dir / DATABASE_NAME).exists():
        return None
    try:
        with closing(sqlite3.connect(path, timeout=30)) as connection:
            _format_version(connection, path, len(MIGRATIONS))
            verdict: str = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if not is_damage(error):
            raise
        verdict = str(error)
    return None if verdict == "ok" else " ".join(verdict.split())


def table_names(connection: sqlite3.Connection) -> list[str]:
    query = "SELECT name FROM main.sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    return [row[0] for row in connection.execute(query)]


def _format_version(connection: sqlite3.Connection, path: Path, newest: int) -> int:
    version, application_id, tables = connection.execute(
        "SELECT (SELECT * FROM pragma_user_version), (SELECT * FROM pragma_application_id),"
        " (SELECT count(*) FROM sqlite_schema)"
    ).fetchone()
    if version > newest:
        raise SomnodError(
            f"{path} has format {version}, from a newer somnod; this one reads up to {newest}. "
            "Upgrade somnod, or give another --state-dir"
        )
    if tables and application_id != APPLICATION_ID:
        raise SomnodError(f"{path} is another program's database; give another --state-dir")
    return int(version)


def _require_no_older_daemon(connection: sqlite3.Connection, state_dir: Path, version: int) -> None:
    """It could store nothing more in a migrated file, and would lose the rest of its night."""
    give_up_s = time.monotonic() + _MIGRATION_WAIT_S
    while is_daemon_running_elsewhere(state_dir):
        # A new daemon that is just starting migrates the file itself.
        if connection.execute("PRAGMA user_version").fetchone()[0] > version:
            return
        if time.monotonic() > give_up_s:
            raise SomnodError(
                f"an older somnod is still running on {state_dir}; restart it to finish the upgrade"
            )
        time.sleep(0.1)


def migrate(connection: sqlite3.Connection, migrations: Sequence[str]) -> None:
    with transaction(connection):
        # Read again under the lock: another process may have got here first.
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        for step in migrations[version:]:
            # executescript() would commit, so run the statements one by one.
            for statement in step.split(";\n"):
                connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {len(migrations)}")
