import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from filelock import FileLock

from somnod.errors import SomnodError
from somnod.files.recordings import open_recording
from somnod.nights.importing import import_recording
from somnod.nights.mending import mend_if_damaged
from somnod.runtime.replay_feed import origin_of
from somnod.store.database import DATABASE_NAME, connect
from somnod.store.lock import daemon_lock
from somnod.store.schema import MIGRATIONS
from somnod.store.store import Store
from tests.support.nights import stored_epochs, stored_nights


@pytest.fixture
def filled(state_dir, night_edfs, model):
    with Store(state_dir, create=True) as store:
        for recording in map(open_recording, night_edfs):
            import_recording(store, recording, origin_of(recording), model)
    return state_dir


def test_state_is_private(filled):
    with Store(filled):
        assert {path.stat().st_mode & 0o077 for path in (filled, *filled.iterdir())} == {0}


def test_reading_creates_nothing(state_dir):
    assert stored_nights(state_dir) == []
    assert not state_dir.exists()


def test_a_migration_keeps_the_nights_and_a_failed_one_changes_nothing(filled):
    step = "ALTER TABLE nights ADD COLUMN mood TEXT;\nUPDATE nights SET mood = 'rested'"
    with pytest.raises(sqlite3.OperationalError):
        connect(filled, create=False, migrations=(*MIGRATIONS, step + ";\nNOT SQL"))
    assert len(stored_epochs(filled)) == 480
    with closing(connect(filled, create=False, migrations=(*MIGRATIONS, step))) as connection:
        assert [row["mood"] for row in connection.execute("SELECT * FROM nights")] == ["rested"] * 3
        assert connection.execute("PRAGMA user_version").fetchone()[0] == len(MIGRATIONS) + 1


@pytest.mark.parametrize(
    ("pragma", "words"), [("user_version", "newer somnod"), ("application_id", "another program")]
)
def test_a_newer_or_foreign_database_is_refused_untouched(filled, pragma, words):
    with closing(sqlite3.connect(filled / DATABASE_NAME)) as connection:
        connection.execute(f"PRAGMA {pragma} = 99")
    before = {path: path.read_bytes() for path in filled.iterdir()}
    with pytest.raises(SomnodError, match=words):
        mend_if_damaged(filled)
    assert {path: path.read_bytes() for path in filled.iterdir()} == before


def test_nothing_is_migrated_under_an_older_daemon(state_dir, monkeypatch):
    shutil.copytree(Path(__file__).with_name("formats") / "1", state_dir)
    monkeypatch.setattr("somnod.store.database._MIGRATION_WAIT_S", 0)
    with FileLock(state_dir / "daemon.lock"), pytest.raises(SomnodError, match="restart it"):
        Store(state_dir)
    with closing(sqlite3.connect(state_dir / DATABASE_NAME)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (1,)
    with daemon_lock(state_dir):
        assert len(stored_nights(state_dir)) == 2


def test_nights_are_found_by_date_and_a_miss_lists_them(filled):
    with Store(filled) as store:
        assert store.nights.find("2026-03-02").id == "20260302-230000"
        for wanted in ("2026-03", "yesterday", ""):
            with pytest.raises(SomnodError, match="20260303-230000"):
                store.nights.find(wanted)
