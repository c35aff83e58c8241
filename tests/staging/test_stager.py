from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import somnod
from somnod.demo.simulation import simulate_night, simulate_noise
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


def stages_of(model, signal_uv):
    return np.array([each.stage for each in Stager(model).stage(epochs_of(signal_uv, 100))])


@pytest.mark.parametrize(("gain", "offset_uv"), [(-1, 0), (1, 3300)])
def test_polarity_and_dc_change_no_stage(model, whole, gain, offset_uv):
    assert stages_of(model, gain * SIGNAL_UV + offset_uv).tolist() == [each.stage for each in whole]


@pytest.mark.parametrize("gain", [0.5, 0.7, 1.4, 2])
def test_a_modest_gain_changes_few_stages(model, whole, gain):
    assert np.mean(stages_of(model, gain * SIGNAL_UV) != [each.stage for each in whole]) < 0.07


def test_the_model_sees_amplitude_and_what_lies_above_10_hz(model):
    def chances(epochs_uv):
        return model.base_head.probabilities(Stager(model).run(epochs_uv)[0].head_input)

    epochs_uv = np.stack([each.signal_uv for each in EPOCHS])
    deep_uv, light_uv = epochs_uv[LABELS == 3][:3], epochs_uv[LABELS == 4][:3]
    assert chances(0.2 * deep_uv)[:, 3].mean() < chances(deep_uv)[:, 3].mean() - 0.05
    # Muscle that leaves every fifth sample as it was, so that a folded model would see none.
    muscle_uv = 8 * np.random.default_rng(0).standard_normal(light_uv.shape, np.float32)
    muscle_uv[:, ::5] = 0
    assert chances(light_uv + muscle_uv)[:, 0].mean() > chances(light_uv)[:, 0].mean() + 0.05


@pytest.mark.parametrize("exponent", [1, 2])
@pytest.mark.parametrize("size_uv", [5, 100])
def test_steady_noise_is_not_called_sleep(model, exponent, size_uv):
    stages = stages_of(model, size_uv * simulate_noise(0, 240, 100, exponent))
    assert np.isin(stages, ["W", "unscored"]).mean() > 0.95


@pytest.mark.parametrize("name", ["muselsl.csv", "openbci_v4.txt"])
def test_awake_people_on_headsets_that_it_never_saw_are_awake(shared, name):
    assert {each.stage for each in somnod.stage_file(shared / "files" / name)} == {"W"}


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
    assert len(model.info["training_data"]["credit"]) == 5
    assert model.info["scores"]
