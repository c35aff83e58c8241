"""Profiles, versions and erasure in a real store."""

import sqlite3

import numpy as np
import pytest

from somnod.files.recordings import open_recording
from somnod.nights.adapt import adapt_after, reset, roll_back
from somnod.nights.forget import forget
from somnod.nights.importing import import_recording
from somnod.runtime.replay_feed import origin_of
from tests.support.nights import write_simulated_edf


@pytest.fixture
def sleep(store, model):
    def sleep(edf):
        recording = open_recording(edf)
        night, _ = import_recording(store, recording, origin_of(recording), model)
        return adapt_after(store, model, night.id)

    return sleep


def head_in_use(store):
    head = store.heads.in_use(store.nights.latest().setup)
    return head and head.version


def test_heads_are_versioned_and_can_be_taken_back(store, model, sleep, night_edfs):
    assert [(each.head, each.nights_used) for each in map(sleep, night_edfs)] == [
        (1, 1),
        (2, 2),
        (3, 3),
    ]
    assert [night.head for night in store.nights.list()] == [None, 1, 2]
    assert roll_back(store, model) == head_in_use(store) == 2
    reset(store)
    assert head_in_use(store) is None


def test_a_louder_headset_gets_a_profile_of_its_own(store, sleep, night_edfs, tmp_path):
    louder = write_simulated_edf(tmp_path / "louder.edf", 7, 480, gain=2.5)
    summaries = [sleep(each) for each in (night_edfs[0], louder, night_edfs[1])]
    assert [(each.profile, each.nights_used) for each in summaries] == [(1, 1), (2, 1), (1, 2)]
    assert [night.head for night in store.nights.list()] == [None, 2, 1]  # By their dates.


def test_a_crash_half_way_changes_nothing(store, model, sleep, night_edfs):
    sleep(night_edfs[0])
    store.connection.execute(
        "CREATE TEMP TRIGGER crash BEFORE UPDATE OF adaptation ON nights"
        " BEGIN SELECT RAISE(ABORT, 'x'); END"
    )
    before = list(store.connection.iterdump())
    with pytest.raises(sqlite3.IntegrityError):
        adapt_after(store, model, store.nights.latest().id, labels=np.zeros(30, int))
    assert list(store.connection.iterdump()) == before


def test_forgetting_erases_every_byte_and_retrains(store, model, sleep, night_edfs, state_dir):
    for edf in night_edfs[:2]:
        sleep(edf)
    first, second = store.nights.list()
    traces = [
        first.id.encode(),
        first.fingerprint.encode(),
        next(store.epochs.signals(first.id))[1][:40].astype("<f2").tobytes(),
        store.epochs.features(first.id).features.embedding[100].tobytes(),
        store.epochs.list(first.id)[7].live_probabilities.tobytes(),
        store.heads.get(2).personal.head.weights[0, :20].tobytes(),
    ]

    def found():
        content = b"".join(path.read_bytes() for path in state_dir.iterdir())
        return [trace in content for trace in traces]

    assert all(found())
    assert forget(store, [first], model) == [3]
    assert not any(found())
    assert store.heads.get(head_in_use(store)).nights == (second.id,)
    assert forget(store, [second], model) == [None]
    assert store.heads.profiles() == []
