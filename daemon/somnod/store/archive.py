"""A backup file: a ZIP archive of the database and a list of its nights.

SQLite cannot tell when a byte inside a value has changed. The archive's checksums can.
"""

import json
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from somnod import __version__
from somnod.errors import SomnodError
from somnod.host.private_files import replacing
from somnod.store.database import DATABASE_NAME, is_damage, table_names
from somnod.store.edits import Edits
from somnod.store.notices import Subject, note_name
from somnod.store.schema import APPLICATION_ID, MIGRATIONS

_CONTENTS_NAME = "backup.json"
_MAX_CONTENTS_BYTES = 1_000_000
_SQLITE_MAGIC = b"SQLite format 3\0"
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, KeyError, EOFError, ValueError, RuntimeError)


class Contents(NamedTuple):
    """`merged` names nights that are now part of others. `damaged_s` dates the last salvage."""

    nights: list[str]
    merged: list[str]
    damaged_s: float | None


def snapshot(database: Path, folder: Path) -> bool:
    """Copy one moment of a database that may be in use, in its own format. False if damaged."""
    copy = folder / DATABASE_NAME
    try:
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            # Unlike a copy of the pages, this leaves out whatever was deleted.
            if connection.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok":
                connection.execute("VACUUM INTO ?", [str(copy)])
                return True
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if not is_damage(error):
            raise
    copy.unlink(missing_ok=True)
    return False


def contents_of(folder: Path) -> Contents:
    """Of a snapshot, in any format."""
    with closing(sqlite3.connect(folder / DATABASE_NAME)) as connection:
        nights = [row[0] for row in connection.execute("SELECT id FROM nights ORDER BY id")]
        query = "SELECT json_extract(value, '$.unix_s') FROM notes WHERE name = ?"
        damage = connection.execute(query, [note_name(Subject.DAMAGE)]).fetchone()
        merged = Edits(connection).merged_ids() if "edits" in table_names(connection) else []
    return Contents(nights, merged, damage and damage[0])


def write_archive(folder: Path, target: Path) -> None:
    """The file appears whole or not at all."""
    made = datetime.now().astimezone()
    contents = {
        "somnod": __version__,
        "made": made.isoformat(timespec="seconds"),
        **contents_of(folder)._asdict(),
    }
    with (
        replacing(target, durable=True) as file,
        zipfile.ZipFile(file, "w", strict_timestamps=False) as archive,
    ):
        archive.writestr(zipfile.ZipInfo(_CONTENTS_NAME), json.dumps(contents, indent=1))
        archive.write(folder / DATABASE_NAME, DATABASE_NAME)


def contents_of_archive(path: Path) -> Contents | None:
    """None for a file that is no backup."""
    try:
        with zipfile.ZipFile(path) as archive:
            listed = json.loads(_contents(archive))
        return Contents(list(listed["nights"]), listed.get("merged", []), listed.get("damaged_s"))
    except (*_BAD_ARCHIVE, TypeError):
        return None


def unpack(source: Path, folder: Path) -> None:
    """Put a checked copy of a backup, a bare database or a state folder's in `folder`."""
    path, copy = source / DATABASE_NAME if source.is_dir() else source, folder / DATABASE_NAME
    with path.open("rb") as file:
        is_bare = file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    if is_bare:
        _copy_bare(path, folder)
    else:
        with _refusing(source, *_BAD_ARCHIVE), zipfile.ZipFile(path) as archive:
            json.loads(_contents(archive))
            with archive.open(DATABASE_NAME) as packed, copy.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
    with _refusing(source, sqlite3.DatabaseError, ValueError), closing(sqlite3.connect(copy)) as db:
        version, application_id, verdict = (
            db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("user_version", "application_id", "integrity_check(1)")
        )
        if application_id != APPLICATION_ID or verdict != "ok":
            raise ValueError
    if version > len(MIGRATIONS):
        raise SomnodError(f"{source} is from a newer somnod; upgrade this one to restore it")


def unpack_unchecked(source: Path, copy: Path) -> None:
    """The bytes of the database in a backup, a bare file or a state folder, however damaged."""
    path = source / DATABASE_NAME if source.is_dir() else source
    with path.open("rb") as file, copy.open("wb") as unpacked:
        # An archive holds the database uncompressed, after its short list of nights.
        file.seek(max(0, file.read(_MAX_CONTENTS_BYTES).find(_SQLITE_MAGIC)))
        shutil.copyfileobj(file, unpacked)
    if Path(f"{path}-wal").exists():
        shutil.copyfile(f"{path}-wal", f"{copy}-wal")


def _contents(archive: zipfile.ZipFile) -> bytes:
    if any(each.header_offset < 0 for each in archive.infolist()):
        raise zipfile.BadZipFile("its start is missing")
    return archive.read(_CONTENTS_NAME)


def _copy_bare(path: Path, folder: Path) -> None:
    if Path(f"{path}-shm").exists():  # It may be in use, and then only SQLite can copy it whole.
        try:
            if snapshot(path, folder):
                return
        except sqlite3.OperationalError:  # On a read-only disk it is in nobody's use.
            (folder / DATABASE_NAME).unlink(missing_ok=True)
    for suffix in ("", "-wal"):
        if Path(f"{path}{suffix}").exists():
            shutil.copyfile(f"{path}{suffix}", folder / f"{DATABASE_NAME}{suffix}")


@contextmanager
def _refusing(source: Path, *kinds: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        raise SomnodError(
            f"{source} is damaged or is not a somnod backup, so nothing was changed; "
            "--salvage takes what can still be read of it"
        ) from error
