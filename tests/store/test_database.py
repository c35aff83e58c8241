import sqlite3
from contextlib import closing

import pytest

from somnod.errors import SomnodError
from somnod.files.recordings import open_recording
from somnod.nights.importing import import_recording
from somnod.runtime.replay_feed import origin_of
from somnod.store.database import DATABASE_NAME, connect, set_aside_if_damaged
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
        set_aside_if_damaged(filled)
    assert {path: path.read_bytes() for path in filled.iterdir()} == before


@pytest.mark.parametrize("offset", [0, 4096, 4096 * 300])
def test_a_damaged_database_is_set_aside_whole(filled, offset):
    with (filled / DATABASE_NAME).open("r+b") as file:
        file.seek(offset)
        file.write(b"\xff" * 40_000)
    damaged = (filled / DATABASE_NAME).read_bytes()
    set_aside_if_damaged(filled)
    assert [path.read_bytes() for path in filled.glob("damaged-*.db")] == [damaged]
    assert stored_nights(filled) == []


def test_nights_are_found_by_date_and_a_miss_lists_them(filled):
    with Store(filled) as store:
        assert store.nights.find("2026-03-02").id == "20260302-230000"
        for wanted in ("2026-03", "yesterday", ""):
            with pytest.raises(SomnodError, match="20260303-230000"):
                store.nights.find(wanted)
