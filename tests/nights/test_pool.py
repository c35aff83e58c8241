"""Which stored epochs adaptation is given."""

from types import SimpleNamespace

import pytest

from somnod.nights.stored_nights import RECENT_NIGHTS, pooled_nights
from somnod.store.sessions import Kind
from somnod.store.store import Store
from tests.store.filling import add_head, add_night

MODEL = SimpleNamespace(identity="0")


@pytest.fixture
def store(state_dir):
    with Store(state_dir, create=True) as opened:
        yield opened


def pool(store):
    add_head(store, *store.nights.ids())
    return pooled_nights(store, store.heads.profiles()[0], MODEL)


def test_only_the_wearers_plausible_main_sleeps_take_places(store):
    labelled = add_night(store, -2, labelled=True, kind=Kind.NAP)
    nights = [add_night(store, day) for day in range(-1, RECENT_NIGHTS)]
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
