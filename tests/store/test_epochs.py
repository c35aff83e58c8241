"""Combined derivations in the store."""

from datetime import UTC, datetime

import numpy as np
import pytest

from somnod.demo.simulation import simulate_night
from somnod.nights.new_night import new_night
from somnod.nights.origin import Origin
from somnod.nights.stored_nights import load_night
from somnod.signal.epochs import Epoch
from somnod.signal.montage import find_derivation, parse_montage
from somnod.stages import Quality
from somnod.staging.head import Personal
from somnod.staging.stager import Stager
from somnod.store.store import Store

START = datetime(2026, 3, 1, 23, tzinfo=UTC)


@pytest.fixture
def store(state_dir):
    with Store(state_dir, create=True) as opened:
        yield opened


def muse_night(store, model, channel):
    labels = ["TP9", "AF7", "AF8", "TP10"]
    montage = parse_montage(channel, lambda name: find_derivation(name, labels))
    return new_night(store, Origin("muse_s", montage.name, 256, {}), model, "live", START)


def test_combined_derivations_come_back_as_they_were_staged(store, model):
    leads_uv = simulate_night(0, 12)[0].astype("f2").astype("f4").reshape(6, 2, 3000)
    leads_uv[1, 0] = leads_uv[[2, 4, 5], 1] = np.nan
    epochs = [
        Epoch(at, rows[int(at == 1)], Quality.OK, "A", leads_uv=rows if at < 4 else None)
        for at, rows in enumerate(leads_uv)
    ]
    night, stager = muse_night(store, model, "AF7-TP10+AF8-TP9"), Stager(model)
    store.nights.add(night)
    # The last two are from after a restart with one derivation.
    staged = [*stager.stage(epochs[:4]), *stager.stage(epochs[4:])]
    store.epochs.add(night.id, staged, range(6))

    data = load_night(store, night, model)
    np.testing.assert_array_equal(data.signal(), leads_uv)
    is_bad = np.isnan(data.lead_levels(model)).all(axis=2)
    np.testing.assert_array_equal(is_bad, np.isnan(leads_uv[:, :, 0]))
    live = [each.probabilities for each in staged]
    np.testing.assert_allclose(data.probabilities(model, None), live, atol=1e-4)
    np.testing.assert_array_equal(dict(store.epochs.signals(night.id))[1], leads_uv[1, 1])
    query = "SELECT total(length(signal_uv)) + total(length(leads_uv)) FROM signals"
    assert store.connection.execute(query).fetchone()[0] == 8 * 6000 + 4 * 3


def test_a_profile_from_before_combining_serves_the_combined_montage(store, model):
    profile = store.heads.add_profile(muse_night(store, model, "AF7-TP10,AF8-TP9").setup)
    personal = Personal(model.base_head, np.ones(model.level_count, "f4"))
    version = store.heads.add(profile, "cluster", personal, [])
    assert muse_night(store, model, "AF7-TP10+AF8-TP9").head == version
    leads_uv = simulate_night(0, 2)[0].astype("f4").reshape(1, 2, 3000)
    features, _ = Stager(model, store.heads.get(version).personal).run(leads_uv)
    assert np.isfinite(features.head_input).all()
