import numpy as np
import pytest

from somnod.demo.simulation import simulate_night, simulate_noise
from somnod.signal.epochs import Epocher, epochs_of
from somnod.signal.montage import ONE_CHANNEL, Derivation, Montage


def is_unworn(signal_uv, rate_hz):
    return np.array([epoch.quality == "not_worn" for epoch in epochs_of(signal_uv, rate_hz)])


@pytest.mark.parametrize("exponent", [1, 1.5, 2])
@pytest.mark.parametrize(("rate_hz", "size_uv"), [(100, 5), (256, 100), (250, 20)])
def test_steady_noise_is_not_worn_within_minutes_and_stays_so(exponent, rate_hz, size_uv):
    unworn = is_unworn(size_uv * simulate_noise(rate_hz, 120, rate_hz, exponent), rate_hz)
    assert unworn[10:].all()


def test_noise_from_a_20_hz_recorder_is_not_worn_either():
    assert is_unworn(20 * simulate_noise(0, 240, 20, 1), 20).mean() > 0.9


def test_a_knock_on_the_table_and_a_drifting_gain_are_no_brain():
    noise_uv = 20 * simulate_noise(0, 120, 100, 1.5) * np.geomspace(1, 4, 360_000)
    noise_uv[180_000:180_100] *= 5
    assert is_unworn(noise_uv, 100)[10:].all()


def test_staging_resumes_soon_after_the_headset_is_put_on():
    signal_uv = np.append(20 * simulate_noise(0, 40, 100, 1.5), simulate_night(0, 480)[0])
    unworn = is_unworn(signal_uv, 100)
    assert unworn[39] and not unworn[43:].any()


def test_block_sizes_change_no_verdict():
    noise_uv = 20 * simulate_noise(1, 20, 100, 1)
    epocher = Epocher(100, ONE_CHANNEL)
    cut = [each for block in np.array_split(noise_uv, 47) for each in epocher.push(block[None])]
    assert [each.quality == "not_worn" for each in cut] == is_unworn(noise_uv, 100).tolist()


def test_a_worn_derivation_stands_in_for_one_that_is_not():
    block = np.stack([20 * simulate_noise(0, 30, 100, 1.5), simulate_night(0, 30)[0]])
    montage = Montage((Derivation("loose", (0,)), Derivation("worn", (1,))))
    epochs = Epocher(100, montage).push(block)
    assert {(each.quality, each.derivation) for each in epochs[10:]} == {("ok", "worn")}
