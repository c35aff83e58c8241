"""Which stored epochs adaptation is given."""

from types import SimpleNamespace

import numpy as np
import pytest

from somnod.adaptation.calibration import derivations_of, signature_distance
from somnod.nights.stored_nights import pooled_nights
from somnod.staging.head import Head, Personal
from somnod.store.nights import Setup
from somnod.store.sessions import Kind
from tests.store.filling import add_head, add_night

MODEL = SimpleNamespace(identity="0")


def pool(store):
    add_head(store, *store.nights.ids())
    return pooled_nights(store, store.heads.profiles()[0], MODEL)


def test_only_the_wearers_plausible_main_sleeps_take_places(store):
    labelled = add_night(store, -2, labelled=True, kind=Kind.NAP)
    nights = [add_night(store, day) for day in range(-1, 14)]
    add_night(store, 5.5, kind=Kind.NAP)
    add_night(store, 6.5, kind=Kind.NO_SLEEP)
    add_night(store, 20, statistics={"total_sleep_min": 1200})
    add_night(store, 21, labelled=True, is_someone_elses=True)
    add_night(store, -900, origin="import")
    assert [each.id for each in pool(store)] == [labelled, *nights[1:]]


def test_what_a_trim_cut_off_is_not_learnt_from(store):
    night_id = add_night(store, 0, 10, first_in_bed=2, epochs_in_bed=7)
    [night] = pool(store)
    assert (night.indices.tolist(), night.good_share) == ([2, 3, 4, 5, 6], 1)
    assert (night.signal() == store.epochs.good_eeg(night_id).epochs_uv[2:7]).all()
    assert (night.levels == store.epochs.features(night_id).levels[2:7]).all()


def test_a_few_corrections_do_not_push_out_an_older_scoring(store):
    scored = add_night(store, -9, 3)
    store.epochs.set_labels(scored, np.array([0, 2]))
    corrected = [add_night(store, day, 3, labelled=True) for day in range(-8, 14)]
    assert [each.id for each in pool(store)] == [scored, *corrected[5:]]


def profile_with(store, headset, signature, *, is_adapted=False):
    profile = store.heads.add_profile(Setup("0", headset, "EEG"))
    store.heads.set_signature(profile.id, None if signature is None else np.full(7, signature))
    if is_adapted:
        store.heads.add(profile, "cluster", Personal(Head(np.zeros((5, 9)), np.zeros(5))), [])
    return store.heads.profiles()[0]


@pytest.mark.parametrize(("signature", "is_kin"), [(None, True), (1.3, True), (1.5, False)])
def test_only_files_with_like_band_levels_teach_a_headset_or_lend_it_their_head(
    store, signature, is_kin
):
    files = profile_with(store, "file", 1, is_adapted=True)
    own = profile_with(store, "muse_s", signature)
    add_night(store, 0, origin="import", profile=files.id)
    assert bool(pooled_nights(store, own, MODEL)) == is_kin
    assert (store.heads.in_use(own.setup) is not None) == is_kin


@pytest.mark.parametrize(
    ("in_app", "live"),
    [
        (("EXG Channel 0", "EXG Channel 1"), ("Fp1", "Fp2")),
        (("EXG Channel 0", "EXG Channel 1"), ("1", "2")),
        (("EEG AF7-TP10", "EEG AF8-TP9"), ("AF7-TP10", "AF8-TP9")),
    ],
)
def test_a_headsets_own_app_may_name_its_derivations_otherwise(store, in_app, live):
    files = store.heads.add_profile(Setup("0", "file", in_app[0]))
    personal = Personal(Head(np.zeros((5, 9)), np.zeros(5)), derivations=in_app)
    store.heads.add(files, "cluster", personal, [])
    borrowed = store.heads.in_use(Setup("0", "headset", live[0])).personal
    assert [borrowed.place_of(name, 0) for name in (*live, "C3")] == [0, 1, None]
    assert derivations_of([SimpleNamespace(derivations=each) for each in (in_app, live)]) == live


def test_files_that_have_taught_nothing_hide_no_head(store):
    profile_with(store, "muse_s", 1, is_adapted=True)
    profile_with(store, "file", 1)
    assert store.heads.for_files("0", "EEG").version == 1
    profile_with(store, "file", 1, is_adapted=True)
    profile_with(store, "file", 2)
    assert store.heads.for_files("0", "EEG").version == 2
    assert store.heads.in_use(Setup("0", "cyton", "EEG")).version == 2


def test_a_profile_of_unknown_levels_takes_no_night_from_one_that_fits():
    known = np.ones(7)
    assert signature_distance(known, known + 0.3) < signature_distance(None, known)
