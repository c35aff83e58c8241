"""A change of model loses nothing. The old model is the first release's, the new the shipped."""

import copy
import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from somnod.errors import SomnodError
from somnod.files.hypnograms import read_hypnogram
from somnod.files.recordings import open_recording
from somnod.nights import carry_over as carry_over_module
from somnod.nights.adapt import adapt_after, reset, roll_back
from somnod.nights.carry_over import carry_over, is_carry_over_due
from somnod.nights.child import adapt_if_due
from somnod.nights.forget import forget
from somnod.nights.importing import import_recording
from somnod.nights.offline import personal_for
from somnod.nights.origin import origin_of
from somnod.nights.stored_nights import assign_profiles
from somnod.staging.catalog import load_model
from somnod.staging.stager import Stager
from somnod.store.lock import daemon_lock
from somnod.store.nights import Setup, Status
from somnod.store.notices import recent_notices
from somnod.store.store import Store

TESTS = Path(__file__).parents[1]
CHANNEL = "EEG Fpz-Cz"


@pytest.fixture(scope="module")
def old():
    return load_model(TESTS / "release/0.1.0/network.onnx")


@pytest.fixture(scope="module")
def before_upgrade(tmp_path_factory, old, night_edfs):
    """Two labelled nights, and heads 1 and 2."""
    folder = tmp_path_factory.mktemp("before") / "state"
    with Store(folder, create=True) as store:
        for edf in night_edfs[:2]:
            recording = open_recording(edf)
            night, _ = import_recording(store, recording, origin_of(recording), old)
            labels = read_hypnogram(edf.with_suffix(".txt"), None, None, night.start, 480).labels
            assert adapt_after(store, old, night.id, labels=labels).verdict == "accepted"
    return folder


@pytest.fixture
def store(before_upgrade, state_dir):
    with Store(shutil.copytree(before_upgrade, state_dir)) as opened:
        yield opened


def what_must_stay(store):
    queries = (
        "SELECT * FROM epochs",
        "SELECT * FROM signals",
        "SELECT id, start, model, model_name, head, statistics, profile FROM nights",
    )
    return [list(map(tuple, store.connection.execute(query))) for query in queries]


def head_for(store, model, headset="file", montage=CHANNEL):
    return store.heads.in_use(Setup(model.identity, headset, montage))


def test_stages_stay_features_are_rebuilt_and_the_head_is_learnt_again(store, old, model):
    before = what_must_stay(store)
    carry_over(store, model)
    assert what_must_stay(store) == before
    assert not is_carry_over_due(store, model.identity)
    for night_id in store.nights.ids():
        assert store.epochs.features(night_id, old.identity) is None
        stored = store.epochs.features(night_id, model.identity)
        features, levels = Stager(model).run(store.epochs.good_eeg(night_id).epochs_uv)
        np.testing.assert_array_equal(stored.features.head_input, features.head_input)
        np.testing.assert_array_equal(stored.levels, levels)
        assert (stored.labels >= 0).all()
    head = head_for(store, model)
    assert head.nights == tuple(store.nights.ids())
    assert head.personal.head.weights.shape == model.base_head.weights.shape
    assert [notice.is_loss for notice in recent_notices(store)] == [False]

    # Nor does adapting by hand restage them, and no rollback reaches the old model's heads.
    assert adapt_after(store, model, store.nights.latest().id).labelled_epochs > 900
    assert what_must_stay(store) == before
    assert roll_back(store, model) is None


def test_going_back_restores_the_very_head(store, old, model):
    carry_over(store, model)
    assert head_for(store, old).version == 2
    carry_over(store, old)
    assert [head_for(store, each).version for each in (old, model)] == [2, 3]
    assert all(store.epochs.features(each, old.identity) for each in store.nights.ids())


def test_a_wearer_who_chose_the_shipped_head_keeps_it_under_every_model(store, old, model):
    reset(store)
    carry_over(store, model)
    assert head_for(store, model) is None
    carry_over(store, old)
    assert head_for(store, old) is None


def test_what_a_rollback_undid_is_not_learnt_again_or_brought_back(store, old, model):
    first = store.nights.ids()[:1]
    carry_over(store, model)
    assert roll_back(store, old) == 1
    carry_over(store, model)
    assert list(head_for(store, model).nights) == first
    # Under a third model nothing but the hold shows that this head is an earlier one's.
    later = copy.copy(model)
    later.identity = "later"
    carry_over(store, later)
    assert list(head_for(store, later).nights) == first


def test_nor_is_what_a_rollback_undid_in_the_first_release_which_held_none(store, old, model):
    store.heads.use(store.heads.profiles()[0].id, 1)
    carry_over(store, model)
    assert head_for(store, model).nights == (store.nights.ids()[0],)


def test_nights_without_eeg_keep_all_they_have_and_that_is_said(store, old, model):
    store.connection.execute("DELETE FROM signals")
    before = what_must_stay(store), store.connection.execute("SELECT * FROM features").fetchall()
    carry_over(store, model)
    after = what_must_stay(store), store.connection.execute("SELECT * FROM features").fetchall()
    assert after == before
    assert head_for(store, model) is None
    assert not is_carry_over_due(store, model.identity)
    [notice] = recent_notices(store)
    assert notice.is_loss
    assert "2 nights (2 with your labels)" in notice.text
    assert f"on {CHANNEL} could not be learnt again" in notice.text
    last = store.nights.latest().id
    assert "no EEG left" in adapt_after(store, model, last).reason
    with pytest.raises(SomnodError, match="no longer has its EEG"):
        adapt_after(store, model, last, labels=np.zeros(480, int))
    carry_over(store, old)
    assert head_for(store, old).version == 2


@pytest.mark.parametrize("moment", ["UPDATE ON nights WHEN new.number = 1", "INSERT ON heads"])
def test_it_resumes_where_it_was_stopped(store, old, model, moment, monkeypatch):
    store.connection.execute(
        f"CREATE TEMP TRIGGER crash BEFORE {moment} BEGIN SELECT RAISE(ABORT, 'x'); END"
    )
    with pytest.raises(sqlite3.IntegrityError):
        carry_over(store, model)
    store.connection.execute("DROP TRIGGER crash")
    first, second = store.nights.ids()
    left = [] if "heads" in moment else [first]
    assert all(store.epochs.features(each, old.identity) for each in left)
    assert store.epochs.features(second, model.identity)
    assert (head_for(store, old).version, head_for(store, model)) == (2, None)

    rebuilt, rebuild = [], carry_over_module.features_from_eeg
    monkeypatch.setattr(
        carry_over_module, "features_from_eeg", lambda *a: rebuilt.append(a[1]) or rebuild(*a)
    )
    carry_over(store, model)
    assert rebuilt == left
    assert head_for(store, model).nights == (first, second)


def test_a_command_does_it_unless_a_daemon_runs(store, model, state_dir):
    with daemon_lock(state_dir):
        assert personal_for(state_dir, model, CHANNEL) is None
        assert is_carry_over_due(store, model.identity)
    weights = personal_for(state_dir, model, CHANNEL).head.weights
    np.testing.assert_array_equal(weights, head_for(store, model).personal.head.weights)


def test_a_night_that_was_open_keeps_its_stages_and_is_learnt_from(store, model, state_dir):
    first, last = store.nights.ids()
    store.nights.update(last, status=Status.OPEN, profile=None, statistics=None)
    carry_over(store, model)
    assert store.epochs.features(last, model.identity) is None
    stages = what_must_stay(store)[0]
    store.nights.update(last, status=Status.ENDED)
    adapt_if_due(state_dir, model.name, last)
    night = store.nights.get(last)
    assert (night.status, night.model_name) == (Status.ADAPTED, "network")
    assert night.statistics["time_in_bed_min"] == 240
    assert what_must_stay(store)[0] == stages
    assert head_for(store, model).nights == (first, last)


def test_forgetting_reaches_the_heads_of_every_model(store, old, model):
    carry_over(store, model)
    first, second = store.nights.list()
    assert forget(store, [first], model) == [4]
    assert head_for(store, old) is None
    assert head_for(store, model).nights == (second.id,)


def test_the_first_releases_store_is_carried_over(old, state_dir):
    with Store(shutil.copytree(TESTS / "store/formats/1", state_dir)) as store:
        before = what_must_stay(store)
        carry_over(store, old)
        assert what_must_stay(store) == before
        finished, still_open = store.nights.ids()
        assert len(store.epochs.features(finished, old.identity).indices) == 3
        assert store.epochs.features(still_open, old.identity) is None


def test_a_head_from_files_serves_a_headset_until_that_has_its_own(store, old):
    assert head_for(store, old, "muse_s", "Fpz-Cz").version == 2
    assert head_for(store, old, "muse_s", "AF7-TP10") is None
    night = store.nights.latest()
    store.nights.add(replace(night, id="live", headset="muse_s", fingerprint=None, profile=None))
    assign_profiles(store, old)
    assert head_for(store, old, "muse_s").version == 2
    assert roll_back(store, old) == head_for(store, old, "muse_s").version == 1

    own = store.heads.profiles()[0]
    store.heads.add(own, "cluster", store.heads.get(2).personal, ["live"])
    assert [head_for(store, old, each).version for each in ("muse_s", "file")] == [3, 1]
    assert roll_back(store, old) is head_for(store, old, "muse_s") is None


def test_the_daemon_does_it_in_the_background_and_through_a_kill(store, model, daemons, nap_edf):
    """It is left a night that the old model was staging."""
    first, last = store.nights.ids()
    store.nights.update(last, status=Status.OPEN, profile=None, carried_state=bytes(192))
    stages = what_must_stay(store)[0]
    arguments = ("run", "--replay", nap_edf, "--speed", 0, "--state-dir", store.state_dir)
    daemon = daemons.start(*arguments)
    daemon.wait_for_log("carrying the stored nights over")
    daemon.crash()
    daemons.start(*arguments).finish()
    assert not is_carry_over_due(store, model.identity)
    *earlier, tonight = store.nights.list()
    assert [(each.status, each.model_name) for each in earlier] == [("finished", "network")] * 2
    assert what_must_stay(store)[0][: len(stages)] == stages
    assert (tonight.model, store.heads.get(tonight.head).nights) == (model.identity, (first, last))
