from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somnod.demo.simulation import simulate_night
from somnod.errors import SomnodError
from somnod.signal.epochs import epochs_of
from somnod.stages import Quality, label_of
from somnod.staging.catalog import load_model, shipped_models
from somnod.staging.stager import Stager

SIGNAL_UV, LABELS = simulate_night(0, 240)
EPOCHS = epochs_of(SIGNAL_UV, 100)


def probabilities(staged):
    return np.array([each.probabilities for each in staged if each.probabilities is not None])


@pytest.fixture(scope="module")
def whole(model):
    return Stager(model).stage(EPOCHS)


def test_the_shipped_model_follows_a_simulated_night(whole):
    assert np.mean([label_of(each.stage) for each in whole] == LABELS) > 0.8
    np.testing.assert_allclose(probabilities(whole).sum(axis=1), 1, atol=1e-5)


def test_one_epoch_at_a_time_equals_the_whole_night(model, whole):
    stager = Stager(model)
    live = [staged for epoch in EPOCHS for staged in stager.stage([epoch])]
    np.testing.assert_allclose(probabilities(live), probabilities(whole), atol=1e-4)


@settings(max_examples=8)
@given(st.integers(1, 239))
def test_the_carried_state_is_all_that_a_restart_needs(model, whole, at):
    before, after = Stager(model), Stager(model)
    before.stage(EPOCHS[:at])
    after.resume(before.carried_state())
    np.testing.assert_allclose(
        probabilities(after.stage(EPOCHS[at:])), probabilities(whole[at:]), atol=1e-4
    )


def test_the_state_matters(model, whole):
    fresh = probabilities(Stager(model).stage(EPOCHS[100:]))
    assert np.abs(fresh - probabilities(whole[100:])).max() > 0.02


def test_bad_epochs_leave_state_and_scale_untouched(model, whole):
    bad = replace(EPOCHS[0], signal_uv=1e4 * EPOCHS[0].signal_uv, quality=Quality.MOVEMENT)
    staged = Stager(model).stage([bad, *EPOCHS[:70], bad, bad, *EPOCHS[70:]])
    assert (staged[71].stage, staged[71].probabilities, staged[71].features) == (
        "unscored",
        None,
        None,
    )
    np.testing.assert_allclose(probabilities(staged), probabilities(whole), atol=1e-4)


@pytest.mark.parametrize(
    ("gain", "offset_uv"), [(0.5, 0), (2, 0), (-1, 0), (1, 3300), (4.55, 3300)]
)
def test_gain_polarity_and_dc_change_no_stage(model, whole, gain, offset_uv):
    staged = Stager(model).stage(epochs_of(gain * SIGNAL_UV + offset_uv, 100))
    assert [each.stage for each in staged] == [each.stage for each in whole]


@pytest.mark.parametrize("damage", ["empty", "cut", "weights"])
def test_a_damaged_model_is_refused(tmp_path, damage):
    content = bytearray(shipped_models()["tinysleepnet"].read_bytes())
    middle = len(content) // 2
    content[middle : middle + 4096] = bytes(4096)
    path = tmp_path / "model.onnx"
    path.write_bytes({"empty": b"", "cut": content[:middle], "weights": content}[damage])
    with pytest.raises(SomnodError, match=r"damaged.*tinysleepnet"):
        load_model(path)


def test_the_shipped_model_is_small_and_credits_its_data(model):
    assert shipped_models()["tinysleepnet"].stat().st_size < 5_000_000
    assert len(model.info["training_data"]["credit"]) == 2
    assert model.info["scores"]
