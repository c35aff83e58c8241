"""A damaged database gives up every readable row."""

import json
import random
import re
import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import pytest

from somnod.cli.diagnosis import disk
from somnod.nights import mending
from somnod.nights.mending import mend_if_damaged
from somnod.report.record import read_record
from somnod.settings import RetentionSettings, Settings
from somnod.store.database import DATABASE_NAME, PAGE_BYTES, find_damage
from somnod.store.notices import recent_notices
from somnod.store.retention import apply_retention
from somnod.store.store import Store
from tests.store.filling import add_night, fill_every_table, rows_of
from tests.store.test_formats import FORMATS, assert_holds, contents


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("original"), create=True) as store:
        fill_every_table(store)
    return store.state_dir / DATABASE_NAME


@pytest.fixture
def database(original, state_dir):
    return shutil.copytree(original.parent, state_dir) / DATABASE_NAME


def root_of(path, name):
    with closing(sqlite3.connect(path)) as connection:
        query = "SELECT rootpage FROM sqlite_schema WHERE name = ?"
        return connection.execute(query, [name]).fetchone()[0]


def spoil(path, page, content=b"\xff" * PAGE_BYTES):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE_BYTES)
        file.write(content)


def rows_without_notices(path):
    rows = rows_of(path)
    rows["notes"] = {row for row in rows["notes"] if not row[0].startswith("notice")}
    del rows["sqlite_sequence"]
    return rows


def notice_in(state_dir):
    with Store(state_dir) as store:
        return recent_notices(store)[0].text


def test_a_sound_database_is_left_alone(database, state_dir, original):
    mend_if_damaged(state_dir)
    assert list(state_dir.iterdir()) == [database]
    assert database.read_bytes() == original.read_bytes()


@pytest.mark.parametrize("name", [None, "nights", "signals", "features", "nights_by_start"])
def test_a_bad_page_that_holds_no_row_loses_none(database, state_dir, original, name):
    spoil(database, root_of(original, name) if name else 1)
    damaged = database.read_bytes()
    mend_if_damaged(state_dir)
    assert rows_without_notices(database) == rows_without_notices(original)
    assert [path.read_bytes() for path in state_dir.glob("damaged-*.db")] == [damaged]
    assert "saved 3 nights with 120 epochs" in notice_in(state_dir)
    assert {path.stat().st_mode & 0o077 for path in state_dir.iterdir()} == {0}


def test_without_its_schema_rows_are_known_by_their_shape(database, state_dir, original):
    spoil(database, 1)
    mend_if_damaged(state_dir)
    assert "No sign of loss" in notice_in(state_dir)
    content = original.read_bytes()
    database.write_bytes(content)
    for page in {1, *(at.start() // PAGE_BYTES + 1 for at in re.finditer(b"CREATE ", content))}:
        spoil(database, page)
    mend_if_damaged(state_dir)
    assert rows_without_notices(database) == rows_without_notices(original)


def test_the_alarm_is_read_from_a_page_whose_start_is_lost(database, state_dir, original):
    spoil(database, root_of(original, "notes"), bytes(512))
    mend_if_damaged(state_dir)
    assert rows_without_notices(database) == rows_without_notices(original)


def test_a_lost_alarm_is_said(database, state_dir, original):
    spoil(database, root_of(original, "notes"))
    mend_if_damaged(state_dir)
    assert "Check that the alarm is still set" in notice_in(state_dir)


def test_epochs_whose_night_is_lost_get_a_new_one(database, state_dir, original):
    content = database.read_bytes()
    root = (root_of(original, "nights") - 1) * PAGE_BYTES
    spoil(database, *struct.unpack_from(">I", content, root + 8))  # Its last leaf.
    mend_if_damaged(state_dir)
    assert rows_of(database)["epochs"] == rows_of(original)["epochs"]
    with Store(state_dir) as store:
        night = store.nights.latest()
    assert (night.start.timestamp(), night.headset) == (1772578800, "muse_s")
    assert (night.model, night.statistics["total_sleep_min"]) == ("unknown", 20)
    assert "such as the model and notes, are lost" in notice_in(state_dir)


@pytest.mark.parametrize("seed", range(8))
def test_any_damage_leaves_a_sound_store_with_no_invented_row(database, state_dir, original, seed):
    chance, content = random.Random(seed), database.read_bytes()
    pages = range(1, len(content) // PAGE_BYTES + 1)
    trees = [page for page in pages if content[(page - 1) * PAGE_BYTES] in (2, 5, 10, 13)]
    for page in (*chance.sample(trees[:24], 2), *chance.sample(trees, 2)):
        spoil(database, page, chance.choice([chance.randbytes, bytes])(PAGE_BYTES))
    mend_if_damaged(state_dir)
    assert find_damage(state_dir) is None
    before, after = rows_of(original), rows_of(database)
    real = {row for row in after["epochs"] if row[5] != "unscored"}
    assert real <= before["epochs"]
    assert len(real) >= 120 - 4 * 32
    assert f"with {len(real)} epochs" in notice_in(state_dir)
    for table in ("signals", "features", "heads"):
        assert after[table] <= before[table]
    with Store(state_dir) as store:
        assert not store.connection.execute("PRAGMA foreign_key_check").fetchall()
        for night in store.nights.list():
            indices = [each.index for each in read_record(store, night).epochs]
            assert indices == list(range(len(indices)))


def test_a_file_cut_short_gives_up_its_first_nights(database, state_dir, original):
    with database.open("r+b") as file:
        file.truncate(database.stat().st_size // 2)
    mend_if_damaged(state_dir)
    assert rows_of(database)["signals"] >= {r for r in rows_of(original)["signals"] if r[0] == 1}


def test_deleted_rows_do_not_come_back(database, state_dir, original):
    with Store(state_dir) as store:
        store.connection.execute("DELETE FROM features WHERE night = 2")
        store.nights.delete(store.nights.latest().id)
    expected = rows_without_notices(database)
    spoil(database, root_of(original, "features"))
    mend_if_damaged(state_dir)
    assert rows_without_notices(database) == expected


def test_what_only_the_log_holds_is_saved(database, tmp_path, original):
    crashed = tmp_path / "crashed"
    with Store(database.parent) as store:
        with store.transaction():
            apply_retention(store, RetentionSettings(nights=1))
        add_night(store, 7)
        store.set_note("alarm_chosen", ["05:30:00", 10])
        expected = rows_without_notices(database)
        shutil.copytree(database.parent, crashed, ignore=shutil.ignore_patterns("*-shm"))
    spoil(crashed / DATABASE_NAME, root_of(original, "mixtures"), b"\x05")
    mending.save_readable(crashed / DATABASE_NAME, tmp_path / "saved", "")
    assert rows_without_notices(tmp_path / "saved" / DATABASE_NAME) == expected


@pytest.mark.parametrize("folder", sorted(FORMATS.iterdir()), ids=lambda path: path.name)
@pytest.mark.parametrize("name", [None, "sqlite_autoindex_nights_1"])
def test_every_released_format_is_saved_whole(folder, name, state_dir):
    database = shutil.copytree(folder, state_dir) / DATABASE_NAME
    spoil(database, root_of(database, name) if name else 1, bytes(100))
    mend_if_damaged(state_dir)
    assert list(state_dir.glob("damaged-*.db"))
    assert_holds(contents(state_dir), json.loads((folder / "expected.json").read_text()))


@pytest.mark.parametrize("renames", range(3))
def test_after_a_kill_it_starts_again(database, state_dir, original, monkeypatch, renames):
    spoil(database, 1)
    left = iter(range(renames))

    def until_killed(move):
        def moved(path, target):
            if path.exists() and next(left, None) is None:
                raise KeyboardInterrupt
            return move(path, target)

        return moved

    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(Path, name, until_killed(getattr(Path, name)))
        with pytest.raises(KeyboardInterrupt):
            mend_if_damaged(state_dir)
    mend_if_damaged(state_dir)
    assert rows_without_notices(database) == rows_without_notices(original)
    assert len(list(state_dir.iterdir())) == 2


def test_without_room_for_the_eeg_the_stages_are_saved(database, state_dir, original, monkeypatch):
    spoil(database, 1)
    connect = sqlite3.connect

    def on_a_small_disk(*arguments, **options):
        connection = connect(*arguments, **options)
        if "mending" in str(arguments[0]):
            connection.execute("PRAGMA max_page_count = 150")
        return connection

    monkeypatch.setattr(sqlite3, "connect", on_a_small_disk)
    mend_if_damaged(state_dir)
    assert rows_of(database)["epochs"] == rows_of(original)["epochs"]
    assert "no room to copy the EEG" in notice_in(state_dir)


def test_check_says_what_is_damaged_and_then_what_happened(database, state_dir, original):
    def failures():
        findings = disk.check(Settings(state_dir=state_dir))
        return " ".join(each.detail for each in findings if each.status == "failed")

    assert not failures()
    spoil(database, root_of(original, "signals"))
    assert "the database is damaged" in failures()
    mend_if_damaged(state_dir)
    assert "saved 3 nights with 120 epochs" in failures()
    next(state_dir.glob("damaged-*.db")).unlink()
    assert not failures()
