"""`somnod backup` and `somnod restore`."""

import json
import random
import shutil
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

from somnod.cli.main import program
from somnod.errors import SomnodError
from somnod.nights.editing import merge_nights, undo_edit
from somnod.nights.mending import mend_if_damaged
from somnod.store.database import DATABASE_NAME, PAGE_BYTES
from somnod.store.lock import daemon_lock
from somnod.store.nights import Status
from somnod.store.sessions import EndReason
from somnod.store.store import Store
from tests.store.filling import add_head, add_night, fill_every_table, rows_of
from tests.store.test_formats import FORMATS, assert_holds, contents
from tests.support.commands import wait_for
from tests.support.nights import stored_nights


def run(command, file, state_dir, *flags):
    arguments = [command, str(file), "--state-dir", str(state_dir), *flags]
    return CliRunner().invoke(program, arguments, catch_exceptions=False).stdout


def rows(state_dir):
    return rows_of(state_dir / DATABASE_NAME)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("original"), create=True) as store:
        fill_every_table(store)
    return store.state_dir


@pytest.fixture(scope="module")
def backup(original, tmp_path_factory):
    file = tmp_path_factory.mktemp("backups") / "nights.zip"
    assert "Backed up 3 nights" in run("backup", file, original)
    assert list(file.parent.iterdir()) == [file]
    assert file.stat().st_mode & 0o077 == 0
    return file


@pytest.fixture
def filled(original, state_dir):
    return shutil.copytree(original, state_dir)


def test_every_row_comes_back_and_restoring_twice_adds_nothing(backup, original, state_dir):
    with Store(state_dir, create=True) as store:
        store.set_note("alarm_chosen", None)  # As a daemon's first start leaves it.
    assert "Restored 3 nights" in run("restore", backup, state_dir)
    assert rows(state_dir) == rows(original)
    assert "not overwritten: 3 nights" in run("restore", backup, state_dir)
    assert rows(state_dir) == rows(original)
    assert {path.stat().st_mode & 0o077 for path in state_dir.iterdir()} == {0}


@pytest.mark.parametrize("folder", sorted(FORMATS.iterdir()), ids=lambda path: path.name)
@pytest.mark.parametrize("form", ["backup", "folder", "database"])
def test_every_released_format_is_restored_whole(folder, form, tmp_path, state_dir):
    old = shutil.copytree(folder, tmp_path / "old")
    source = {"backup": tmp_path / "b", "folder": old, "database": old / DATABASE_NAME}[form]
    if form == "backup":
        run("backup", source, old)
    run("restore", source, state_dir)
    assert_holds(contents(state_dir), json.loads((folder / "expected.json").read_text()))
    assert (old / DATABASE_NAME).read_bytes() == (folder / DATABASE_NAME).read_bytes()


def test_on_a_new_computer_its_own_nights_head_and_alarm_stay(backup, state_dir):
    with Store(state_dir, create=True) as store:
        newest = add_night(store, 20)
        own = store.heads.get(add_head(store, newest))
        store.set_note("alarm_chosen", ["05:00:00", 10])
        run("restore", backup, state_dir)
        nights = store.nights.list()
        assert [store.epochs.count(night.id) for night in nights] == [40, 40, 40, 2]
        assert store.epochs.labelled_nights() == {nights[0].id}
        assert store.night_models.newest("EEG", 100, None) == b"model" * 900
        assert {night.profile for night in nights} == {own.profile}
        assert store.heads.in_use(nights[0].setup).nights == (newest,)
        assert store.heads.get(2).nights == tuple(night.id for night in nights[:3])
        assert store.nights.last_published(1)[0].id == newest
        assert store.note("alarm_chosen") == ["05:00:00", 10]
        assert not store.connection.execute("PRAGMA foreign_key_check").fetchall()


def test_replacing_the_nights_leaves_the_alarm_alone(backup, filled):
    with Store(filled) as store:
        store.set_note("alarm_chosen", None)
        assert "alarm" not in run("restore", backup, filled, "--replace", "--yes")
        assert store.note("alarm_chosen") is None


def test_an_alarm_that_comes_back_is_said_and_yields_to_edited_settings(filled, tmp_path):
    with Store(filled) as store:
        store.set_note("alarm_configured", ["07:00:00", 30])
    for name, wake_time, is_back in (("same", "07:00:00", True), ("edited", "05:00:00", False)):
        with Store(tmp_path / name, create=True) as store:
            store.set_note("alarm_configured", [wake_time, 30])
            printed = run("restore", filled, store.state_dir)
            assert ("Between 06:25 and 06:45" in printed) is is_back
            assert bool(store.note("alarm_chosen")) is is_back


def test_another_night_of_the_same_name_is_kept_beside_it(backup, state_dir):
    with Store(state_dir, create=True) as store:
        name = add_night(store, 0, fingerprint="another file")
        run("restore", backup, state_dir)
        assert [store.epochs.count(each) for each in (name, f"{name}-2")] == [2, 40]
        assert store.heads.get(1).nights[0] == f"{name}-2"


def test_what_is_missing_is_put_back_and_what_was_changed_stays(backup, original, filled):
    with Store(filled) as store:
        first, second, third = store.nights.ids()
        store.nights.delete(second)
        store.connection.execute("DELETE FROM signals WHERE night = 3")
        store.nights.update(first, note="since")
        store.heads.use(1, None)
        printed = run("restore", backup, filled)
        assert "Restored 1 night" in printed
        assert "missing EEG or stages of 1 night" in printed
        assert store.nights.get(first).note == "since"
        assert store.heads.in_use(store.nights.get(third).setup) is None
    assert all(rows(filled)[each] == rows(original)[each] for each in ("signals", "epochs"))


def test_a_night_that_was_since_merged_into_another_is_not_doubled(state_dir, tmp_path):
    with Store(state_dir, create=True) as store:
        first, second = add_night(store, 0, 20), add_night(store, 0.02, 20)
        run("backup", tmp_path / "apart", state_dir)
        merge_nights(store, first, second)
        before = rows(state_dir)
        assert "Restored 0 nights" in run("restore", tmp_path / "apart", state_dir)
        assert rows(state_dir) == before


def test_replacing_needs_consent_and_keeps_what_it_replaces(backup, original, filled, tmp_path):
    with Store(filled) as store:
        store.nights.update(add_night(store, 20), note="mine")
        store.nights.update(store.nights.ids()[0], note="since")
    before = rows(filled)
    with pytest.raises(SomnodError, match=r"replace the 4 nights.*--yes"):
        run("restore", backup, filled, "--replace")
    assert rows(filled) == before
    run("restore", backup, filled, "--replace", "--yes")
    for table in ("nights", "epochs", "signals", "heads", "profiles", "edits"):
        assert rows(filled)[table] == rows(original)[table]
    run("restore", next(filled.glob("replaced-*.zip")), tmp_path / "undone")
    assert rows(tmp_path / "undone") == before


@pytest.mark.parametrize("seed", range(8))
def test_a_damaged_backup_changes_nothing(backup, filled, tmp_path, seed):
    content, chance = bytearray(backup.read_bytes()), random.Random(seed)
    at = chance.randrange(1000, len(content) - 1000)
    content[at] ^= 1 << chance.randrange(8)
    spoilt = [b"", b"hello", content[:at], content[at:]][seed] if seed < 4 else content
    (tmp_path / "spoilt").write_bytes(spoilt)
    before = (filled / DATABASE_NAME).read_bytes()
    with pytest.raises(SomnodError, match="nothing was changed"):
        run("restore", tmp_path / "spoilt", filled, "--replace", "--yes")
    assert (filled / DATABASE_NAME).read_bytes() == before
    assert {path.name for path in filled.iterdir()} == {DATABASE_NAME, "adaptation.lock"}


@pytest.mark.parametrize(
    ("pragma", "words"), [("user_version", "newer somnod"), ("application_id", "not a somnod")]
)
def test_a_newer_or_foreign_database_is_refused(filled, tmp_path, pragma, words):
    with closing(sqlite3.connect(filled / DATABASE_NAME)) as connection:
        connection.execute(f"PRAGMA {pragma} = 99")
    with pytest.raises(SomnodError, match=words):
        run("restore", filled, tmp_path / "new")


def test_a_restore_that_fails_half_way_changes_nothing(backup, state_dir):
    with Store(state_dir, create=True) as store:
        add_night(store, 20)
        store.connection.execute(
            "CREATE TRIGGER crash BEFORE INSERT ON signals WHEN new.night = 3"
            " BEGIN SELECT RAISE(ABORT, 'x'); END"
        )
    before = rows(state_dir)
    with pytest.raises(sqlite3.IntegrityError):
        run("restore", backup, state_dir, "--replace", "--yes")
    assert rows(state_dir) == before


def test_a_backup_cut_short_is_salvaged_on_request(backup, original, state_dir, tmp_path):
    (tmp_path / "cut").write_bytes(backup.read_bytes()[:-100])
    assert "Restored 3 nights" in run("restore", tmp_path / "cut", state_dir, "--salvage")
    assert rows(state_dir)["signals"] == rows(original)["signals"]
    (tmp_path / "cut").write_bytes(b"hello")
    with pytest.raises(SomnodError, match="no night can be read"):
        run("restore", tmp_path / "cut", state_dir, "--salvage")


def lose_a_page_of_epochs(state_dir):
    content = (state_dir / DATABASE_NAME).read_bytes()
    leaf = content.index(b"okEEGN2", len(content) // 2) // PAGE_BYTES * PAGE_BYTES
    spoilt = content[:leaf] + bytes(PAGE_BYTES) + content[leaf + PAGE_BYTES :]
    (state_dir / DATABASE_NAME).write_bytes(spoilt)


def test_a_backup_from_before_damage_is_not_overwritten_by_what_is_left(backup, filled, tmp_path):
    file = shutil.copy(backup, tmp_path / "nightly.zip")
    lose_a_page_of_epochs(filled)
    for _ in ("damaged", "mended"):
        with pytest.raises(SomnodError, match="before the database was damaged"):
            run("backup", file, filled)
        mend_if_damaged(filled)
    assert file.read_bytes() == backup.read_bytes()
    run("backup", file, filled, "--force")
    assert "Backed up 3 nights" in run("backup", file, filled)


def test_a_damaged_store_is_backed_up_and_a_backup_fills_its_holes(backup, original, filled):
    lose_a_page_of_epochs(filled)
    assert "Backed up 3 nights" in run("backup", filled.with_name("rescue"), filled)
    assert "Put back missing EEG or stages" in run("restore", backup, filled)
    assert rows(filled)["epochs"] == rows(original)["epochs"]


def test_a_backup_overwrites_only_an_outdated_backup(backup, filled, tmp_path):
    file = shutil.copy(backup, tmp_path / "b.zip")
    with Store(filled) as store:
        add_night(store, 20)
        assert "4 nights" in run("backup", file, filled)
        store.nights.delete(store.nights.ids()[0])
    (tmp_path / "thesis").write_text("years of work")
    for target, state_dir, words in (
        (file, filled, "1 night not stored here"),
        (tmp_path / "thesis", filled, "not a somnod backup"),
        (filled / DATABASE_NAME, filled, "the database itself"),
        (tmp_path, filled, "a file's name"),
        (tmp_path / "no/b.zip", filled, "a folder that exists"),
        (file, tmp_path / "mistyped", "nothing is stored"),
    ):
        with pytest.raises(SomnodError, match=words):
            run("backup", target, state_dir)
    assert (tmp_path / "thesis").read_text() == "years of work"
    assert "3 nights" in run("backup", file, filled, "--force")


def test_merging_two_nights_does_not_stop_the_next_backup(state_dir, tmp_path):
    with Store(state_dir, create=True) as store:
        first, second, third = (add_night(store, day, 20) for day in (0, 0.02, 0.04))
        run("backup", tmp_path / "nightly", state_dir)
        merge_nights(store, first, merge_nights(store, second, third)[1])
    assert "Backed up 1 night" in run("backup", tmp_path / "nightly", state_dir)


def test_a_night_that_was_open_in_the_backup_is_ended_beside_a_daemon(filled, tmp_path):
    with Store(filled) as store:
        add_night(store, 20, 30, status=Status.OPEN)
    with daemon_lock(tmp_path / "new"):
        run("restore", filled, tmp_path / "new")
    night = stored_nights(tmp_path / "new")[-1]
    assert (night.status, night.statistics["total_sleep_min"]) == (Status.FINISHED, 15)


def test_a_night_that_a_backup_caught_half_way_is_completed_by_a_later_copy(filled, tmp_path):
    with Store(filled) as store:
        night_id = add_night(store, 20, 50, epochs_in_bed=46, end_reason=EndReason.TAKEN_OFF)
    with Store(shutil.copytree(filled, tmp_path / "at three")) as early:
        for table in ("epochs", "signals", "features"):
            early.connection.execute(f"DELETE FROM {table} WHERE night = 4 AND epoch >= 30")
        early.nights.update(night_id, status=Status.OPEN, epochs_in_bed=30, end_reason=None)
    with daemon_lock(new := tmp_path / "new"):
        run("restore", early.state_dir, new)
    assert "missing EEG or stages of 1 night" in run("restore", filled, new)
    for table in ("epochs", "signals", "features"):
        assert rows(new)[table] == rows(filled)[table]
    night = stored_nights(new)[-1]
    assert (night.end_reason, night.statistics["total_sleep_min"]) == ("taken_off", 23)


def test_a_merge_that_was_since_undone_doubles_no_epoch(state_dir, tmp_path):
    with Store(state_dir, create=True) as store:
        first, second = add_night(store, 0, 20), add_night(store, 0.02, 20)
        merge_nights(store, first, second)
        run("backup", tmp_path / "merged", state_dir)
        undo_edit(store, first, None)
    before = rows(state_dir)
    run("restore", tmp_path / "merged", state_dir)
    assert rows(state_dir) == before


def test_both_work_while_a_night_is_being_recorded(backup, daemons, nap_edf, state_dir, tmp_path):
    def recorded(folder):
        with Store(folder) as store:
            night = store.nights.latest(origin="replay")
            return [each.index for each in store.epochs.list(night.id)] if night else []

    daemon = daemons.start("run", "--replay", nap_edf, "--speed", 60, "--state-dir", state_dir)
    wait_for(lambda: recorded(state_dir))
    run("backup", tmp_path / "during", state_dir)
    run("restore", backup, state_dir, "--replace", "--yes")
    count = len(recorded(state_dir))
    wait_for(lambda: len(recorded(state_dir)) > count or daemon.poll() is not None)
    daemon.stop()
    assert len(stored_nights(state_dir)) == 4
    assert recorded(state_dir)[: count + 1] == list(range(count + 1))
    run("restore", tmp_path / "during", tmp_path / "elsewhere")
    assert recorded(tmp_path / "elsewhere")
