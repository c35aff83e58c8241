"""Opening the database: privacy, format version, migrations, damage and transactions."""

import logging
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from somnod.arrays import Floats
from somnod.errors import SomnodError
from somnod.store.schema import APPLICATION_ID, MIGRATIONS

DATABASE_NAME = "somnod.db"
_RESERVE_BYTES = 256 * 1024
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_log = logging.getLogger(__name__)


def to_blob(array: Floats | None) -> bytes | None:
    return None if array is None else np.asarray(array, "<f4").tobytes()


def from_blob(blob: bytes | None) -> Floats | None:
    return None if blob is None else np.frombuffer(blob, "<f4")


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE_CODES


def make_private_dir(state_dir: Path) -> None:
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        if state_dir.stat().st_mode & 0o077 and not any(state_dir.iterdir()):
            state_dir.chmod(0o700)
    except OSError as error:
        raise SomnodError(
            f"cannot use {state_dir} as the state folder: {error.strerror}"
        ) from error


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
        # Each epoch touches about ten pages, so small ones spare an SD card.
        connection.execute("PRAGMA page_size = 2048")
        if not version:
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA secure_delete = FAST")
        connection.execute("PRAGMA journal_size_limit = 8000000")
        if version < len(migrations):
            _migrate(connection, migrations)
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


def set_aside_if_damaged(state_dir: Path) -> None:
    """Rename a damaged database, so that tonight can be stored in a new one."""
    try:
        with closing(connect(state_dir, create=True)) as connection:
            if connection.execute("PRAGMA quick_check(1)").fetchone()[0] == "ok":
                return
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
    aside = state_dir / f"damaged-{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() % 10**6}.db"
    for suffix in ("-wal", "-shm", ""):
        if (part := state_dir / f"{DATABASE_NAME}{suffix}").exists():
            part.rename(f"{aside}{suffix}")
    _log.error("the database was damaged; it is kept as %s and a new one begins", aside)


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


def _migrate(connection: sqlite3.Connection, migrations: Sequence[str]) -> None:
    with transaction(connection):
        # Read again under the lock: another process may have got here first.
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        for step in migrations[version:]:
            # executescript() would commit, so run the statements one by one.
            for statement in step.split(";\n"):
                connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {len(migrations)}")
