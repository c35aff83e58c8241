"""Every released format opens whole. To add one, run `python -m tests.store.test_formats`."""

import json
import shutil
import tempfile
from dataclasses import asdict, is_dataclass
from datetime import time
from hashlib import sha256
from pathlib import Path

import edfio
import numpy as np
import pytest

from somnod.alarm.schedule import read_alarm
from somnod.nights.editing import edits_of, undo_edit
from somnod.settings import AlarmSettings
from somnod.settings.alarm import days_text
from somnod.store.database import DATABASE_NAME
from somnod.store.schema import MIGRATIONS
from somnod.store.store import Store
from tests.support.broker import free_port
from tests.support.commands import Daemons, somnod, somnod_json, wait_for
from tests.support.nights import stored_epochs, stored_nights, write_simulated_edf

FORMATS = Path(__file__).with_name("formats")
_KEPT_EPOCHS = 3


def _plain(value):
    if is_dataclass(value):
        return asdict(value)
    if isinstance(value, np.ndarray):
        return sha256(value.astype("<f8").tobytes()).hexdigest()[:16]
    return value.hex() if isinstance(value, bytes) else str(value)


def contents(state_dir):
    """All that the store gives back. Long lists and arrays are there as digests."""
    with Store(state_dir) as store:
        nights, profiles = store.nights.list(), store.heads.profiles()
        for night in nights:
            (night.adaptation or {}).pop("map", None)
        found = {
            "nights": nights,
            "stages": [
                " ".join(each.stage for each in store.epochs.list(night.id)) for night in nights
            ],
            "first_epochs": [store.epochs.list(night.id)[:_KEPT_EPOCHS] for night in nights],
            "features": [store.epochs.features(night.id) for night in nights],
            "signals": [list(store.epochs.signals(night.id)) for night in nights],
            "labelled": sorted(store.epochs.labelled_nights()),
            "profiles": profiles,
            "heads": [store.heads.get(profile.head) for profile in profiles],
            "outbox": store.outbox.pending(),
            "edits": [edits_of(store, night.id) for night in nights],
            "alarm": _alarm_in_force(store),
        }
    return json.loads(json.dumps(found, default=_plain))


def _alarm_in_force(store):
    wake_time, window_minutes, days = read_alarm(store, AlarmSettings()).schedule
    return AlarmSettings(wake_time, window_minutes, days_text(days))


def assert_holds(found, expected):
    """Later formats may add keys, but must keep every value."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == expected


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_released_state_folder_opens_whole(version, state_dir):
    shutil.copytree(FORMATS / str(version), state_dir)
    assert_holds(contents(state_dir), json.loads((state_dir / "expected.json").read_text()))
    nights = somnod_json("nights", "--state-dir", state_dir)
    assert [night["status"] for night in nights] == ["finished", "open"]
    assert (
        somnod_json("report", nights[0]["night"], "--state-dir", state_dir)["statistics"]
        == nights[0]["statistics"]
    )


def test_stored_edits_can_still_be_undone(state_dir):
    shutil.copytree(FORMATS / "2", state_dir)
    with Store(state_dir) as store:
        night_id = store.nights.ids()[0]
        for _ in edits_of(store, night_id):
            undo_edit(store, night_id, None)
        nights = store.nights.list(status="finished")
        assert [night.statistics["time_in_bed_min"] for night in nights] == [200, 10]
        assert (nights[0].note, nights[1].tags) == (None, ("sofa",))
        assert not any(each.is_corrected for each in store.epochs.list(night_id))


def _write_fixture(folder):
    """A labelled, adapted and edited simulated night, and one killed with its broker down."""
    state = ("--state-dir", folder / "state")
    first, second = (write_simulated_edf(folder / f"{seed}.edf", seed, 400) for seed in (0, 1))
    somnod("import", first, *state)
    somnod("adapt", "--labels", first.with_suffix(".txt"), *state)
    night, sequel = "20260301-230000", "20260302-023000"
    somnod("import", _write_sequel(folder / "sequel.edf"), *state)
    somnod("edit", sequel, "--tag", "sofa", *state)
    somnod("edit", night, "--merge", sequel, *state)
    somnod("edit", night, "--start", 1, "--correct", 2, 9, "REM", "--note", "café", *state)
    (folder / "alarm.toml").write_text('[alarm]\nwake_time = "06:45"')
    with Daemons() as daemons:
        options = (
            "--speed",
            60,
            "--broker",
            f"mqtt://127.0.0.1:{free_port()}",
            "--config",
            folder / "alarm.toml",
        )
        daemons.start("run", "--replay", second, *options, *state)
        wait_for(
            lambda: (
                len(stored_nights(state[1])) == 2 and len(stored_epochs(state[1])) >= _KEPT_EPOCHS
            )
        )
    with Store(state[1]) as store:
        for table in ("signals", "features"):
            store.connection.execute(f"DELETE FROM {table} WHERE epoch >= {_KEPT_EPOCHS}")
        store.connection.execute("VACUUM")
    target = FORMATS / str(len(MIGRATIONS))
    target.mkdir(parents=True)
    shutil.copyfile(state[1] / DATABASE_NAME, target / DATABASE_NAME)
    (target / "expected.json").write_text(json.dumps(contents(state[1]), indent=1) + "\n")


def _write_sequel(path):
    edf = edfio.read_edf(write_simulated_edf(path, 1, 20), lazy_load_data=False)
    edf.starttime = time(2, 30)
    edf.write(path)
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _write_fixture(Path(scratch))
