import logging
import shutil
from pathlib import Path

import pytest

from somnod.nights.stored_nights import load_night
from somnod.settings import RetentionSettings
from somnod.store.database import DATABASE_NAME
from somnod.store.notices import recent_notices
from somnod.store.retention import FEATURE_NIGHTS, apply_retention
from somnod.store.sessions import Kind
from somnod.store.shrink import is_shrink_due, shrink
from somnod.store.store import Store
from tests.store.filling import add_head, add_night

TEN_MEGABYTES = RetentionSettings(max_megabytes=10)


@pytest.fixture
def store(state_dir):
    with Store(state_dir, create=True) as opened:
        opened.connection.execute("PRAGMA synchronous = OFF")
        yield opened


def held(store):
    """For each night from the oldest: s for its stages, e for its EEG, f for its features."""
    return [
        "s" * bool(store.epochs.count(each))
        + "e" * bool(store.epochs.good_eeg(each))
        + "f" * bool(store.epochs.features(each))
        for each in store.nights.ids()
    ]


def file_megabytes(store):
    return sum(path.stat().st_size for path in store.state_dir.glob(f"{DATABASE_NAME}*")) / 1e6


def test_eeg_goes_after_thirty_nights_and_features_after_sixty_unless_labelled(store):
    for day in range(FEATURE_NIGHTS + 2):
        add_night(store, day, labelled=day == 0)
    apply_retention(store, RetentionSettings())
    assert held(store) == ["sef", "s", *["sf"] * 30, *["sef"] * 30]
    [notice] = recent_notices(store)
    assert "the features of 1 night (2026-03-02)" in notice.text
    assert "the EEG of 31 nights (2026-03-02 to 2026-04-01)" in notice.text
    apply_retention(store, RetentionSettings(nights=2, signal_nights=0))
    assert held(store) == ["sef", "sf", "sf"]


def test_importing_old_files_costs_the_newest_night_nothing(store, caplog):
    caplog.set_level(logging.INFO, "somnod")
    newest = add_night(store, 0)
    for day in range(-2000, -1970):
        apply_retention(store, RetentionSettings(), add_night(store, day, origin="import"))
    assert held(store) == ["sf", *["sef"] * 30]
    assert store.nights.find("last").id == newest
    assert "dropped the EEG of 1 night (2020-09-08)" in caplog.text


@pytest.mark.parametrize("origin", ["import", "replay"])
def test_old_files_that_are_dated_today_make_no_recorded_night_older(store, origin):
    for day in range(3):
        add_night(store, day)
    limits = RetentionSettings(signal_nights=3, nights=3)
    for copied in range(4):
        apply_retention(store, limits, add_night(store, 3 + copied / 1000, origin=origin))
    assert [night.origin for night in store.nights.list()] == 3 * ["live"] + 3 * [origin]
    assert held(store) == ["sef"] * 6


def test_an_import_that_does_not_fit_evicts_nothing_newer(store):
    for day in range(3):
        add_night(store, day, 400)
    apply_retention(store, TEN_MEGABYTES, add_night(store, -900, 400, origin="import"))
    assert held(store) == ["s", "sef", "sef", "sef"]
    assert "max_megabytes (10), somnod dropped" in recent_notices(store)[0].text


def test_only_the_wearers_main_sleeps_take_up_places(store):
    add_night(store, 0)
    add_night(store, 1, origin="replay")
    add_night(store, 1.5, kind=Kind.NAP)
    add_night(store, 1.8, kind=Kind.NO_SLEEP)
    add_night(store, 2, is_someone_elses=True)
    add_night(store, 3, statistics={"total_sleep_min": 1200})
    add_night(store, 4, origin="replay")
    add_night(store, 5)
    apply_retention(store, RetentionSettings(signal_nights=4))
    assert held(store) == ["sef", "sef", "sf", "sef", "sef", "sef", "sef", "sef"]


def test_last_night_is_not_old_for_a_clock_that_was_wrong(store):
    for day in (0, 1, -20_000):
        add_night(store, day)
    apply_retention(store, RetentionSettings(signal_nights=1, nights=2))
    assert held(store) == ["sef", "sf", "sef"]


@pytest.mark.parametrize(
    ("epochs", "expected"),
    [(365, ["se", "se", "sef", "sef"]), (480, ["se", "s", "se", "sef"])],
)
def test_for_room_features_go_first_and_the_file_shrinks(store, model, epochs, expected):
    for day in range(4):
        add_night(store, day, epochs, labelled=day == 0)
    assert file_megabytes(store) > 10
    apply_retention(store, TEN_MEGABYTES)
    assert held(store) == expected
    assert file_megabytes(store) < 10.1
    assert [notice.is_loss for notice in recent_notices(store)] == [False]
    relearnt = load_night(store, store.nights.list()[0], model)
    assert relearnt.labels.tolist() == [2] * epochs


def test_no_stages_go_for_a_limit_that_labelled_nights_exceed(store):
    for day, epochs in enumerate([50, 1700, 50]):
        add_night(store, day, epochs, labelled=day == 1)
    apply_retention(store, TEN_MEGABYTES)
    assert held(store) == ["s", "se", "sef"]
    [notice] = recent_notices(store)
    assert notice.is_loss
    assert "Raise that limit" in notice.text


def test_whole_nights_go_last_and_never_a_labelled_one(store):
    ids = [add_night(store, day, labelled=day == 0, note="z" * 3_000_000) for day in range(4)]
    apply_retention(store, TEN_MEGABYTES)
    assert store.nights.ids() == [ids[0], *ids[2:]]
    [notice] = recent_notices(store)
    assert notice.is_loss
    assert "all of 1 night (2026-03-02)" in notice.text


def test_the_first_releases_file_shrinks_too(state_dir):
    with Store(shutil.copytree(Path(__file__).with_name("formats") / "1", state_dir)) as store:
        add_night(store, 9, 400)
        with store.transaction():  # As the daemon applies it.
            apply_retention(store, RetentionSettings(signal_nights=0))
        assert is_shrink_due(store)
        shrink(store)
        assert not is_shrink_due(store)
        assert file_megabytes(store) < 1
        assert held(store) == ["sef", "sef", "sf"]


def test_the_last_100_heads_are_kept_and_an_older_one_that_is_in_use(store):
    night_id = add_night(store, 0)
    with store.transaction():
        versions = [add_head(store, night_id) for _ in range(103)]
        store.heads.use(store.heads.profiles()[0].id, 2)
    apply_retention(store, RetentionSettings())
    assert [each for each in versions if not store.heads.get(each)] == [1, 3]
