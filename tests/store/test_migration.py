"""Format 1 becomes format 2 wholly or not at all."""

import json
import os
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from somnod.store.database import DATABASE_NAME, connect
from somnod.store.schema import MIGRATIONS
from somnod.store.store import Store
from tests.store.test_formats import FORMATS, assert_holds, contents
from tests.support.commands import CHECKOUT, run_module


def raw(state_dir):
    """The format's number and every row, read without migrating."""
    with closing(sqlite3.connect(state_dir / DATABASE_NAME)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
        return connection.execute("PRAGMA user_version").fetchone()[0], list(connection.iterdump())


@pytest.fixture
def released(state_dir):
    return shutil.copytree(FORMATS / "1", state_dir)


def test_a_step_that_fails_at_its_end_leaves_format_1_as_it_was(released):
    before = raw(released)
    with pytest.raises(sqlite3.OperationalError):
        connect(released, create=False, migrations=(*MIGRATIONS, "DROP TABLE no_such_table"))
    assert raw(released) == before


def test_a_kill_before_any_statement_leaves_one_format_or_the_other(released, tmp_path):
    run_module("tests.store.test_migration", tmp_path / "killed", cwd=CHECKOUT)
    before = raw(released)
    expected = json.loads((released / "expected.json").read_text())
    assert_holds(contents(released), expected)
    after, found = raw(released), []
    for folder in sorted((tmp_path / "killed").iterdir()):
        found.append(raw(folder))
        with Store(folder):
            assert raw(folder) == after
    assert all(each in (before, after) for each in found)
    assert found.count(before) > MIGRATIONS[1].count(";\n")
    assert found[-1] == after


@pytest.mark.parametrize(
    ("asleep_min", "hour", "kind"),
    [(400, 14, "main"), (90, 23, "main"), (90, 2, "main"), (90, 14, "nap"), (None, 23, "no_sleep")],
)
def test_released_nights_get_a_kind(released, asleep_min, hour, kind):
    with closing(sqlite3.connect(released / DATABASE_NAME)) as connection, connection:
        connection.execute(
            "UPDATE nights SET statistics = json_set(statistics, '$.total_sleep_min', ?), start = ?"
            " WHERE status = 'finished'",
            [asleep_min, f"2026-01-05T{hour:02}:00:00.000+09:00"],
        )
    with Store(released) as store:
        assert [night.kind for night in store.nights.list()] == [kind, None]


def _open_and_die(folder, fatal_statement):
    statements, real_connect = count(), sqlite3.connect

    def trace(_):
        if next(statements) == fatal_statement:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced_connect(*arguments, **options):
        connection = real_connect(*arguments, **options)
        connection.execute("PRAGMA cache_size = 1")  # So that half-done work reaches the disk.
        connection.set_trace_callback(trace)
        return connection

    sqlite3.connect = traced_connect
    connect(folder, create=False).execute("SELECT 1")
    os._exit(0)


if __name__ == "__main__":
    for number in count():
        copy = shutil.copytree(FORMATS / "1", Path(sys.argv[1]) / f"{number:03}")
        if os.fork() == 0:
            _open_and_die(copy, number)
        if not os.WIFSIGNALED(status := os.wait()[1]):
            sys.exit(os.waitstatus_to_exitcode(status))
