"""What somnod corrects in BrainFlow's data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.boards import athena
from somnod.boards.chunk import Chunk
from somnod.boards.ganglion import DifferenceRepair
from somnod.demo.playback import resampled


def through_firmware_2(signal_uv, is_packet_lost, reads):
    """BrainFlow's sum of what arrived, its repair, and which samples were lost."""
    cycles = len(is_packet_lost) // 101
    is_lost = np.repeat(is_packet_lost, np.tile([1] + [2] * 100, cycles))
    numbers = np.tile(np.r_[0, np.repeat(np.arange(101, 201), 2)], cycles)
    signal_uv, at = signal_uv[: len(numbers)], np.arange(len(numbers))
    sums_uv = np.cumsum(np.diff(signal_uv, prepend=0) * ~is_lost)
    last_whole = np.maximum.accumulate(np.where((numbers == 0) & ~is_lost, at, 0))
    summed_uv = sums_uv - sums_uv[last_whole] + signal_uv[last_whole]
    repair = DifferenceRepair(1)
    chunks = [
        repair.add(Chunk(summed_uv[None, part], numbers[part] * 1.0, part / 200))
        for part in np.array_split(at[~is_lost], reads)
    ]
    assert all(np.isfinite(each.stamps_s).all() for each in chunks)
    return summed_uv, np.concatenate([each.eeg_uv[0] for each in chunks]), is_lost


@given(
    st.sets(st.sampled_from([100, 101, 102, 201, 202, 303]) | st.integers(1, 600), max_size=30),
    st.integers(1, 50),
)
def test_every_lost_firmware_2_packet_leaves_a_hole_of_its_size(lost, reads):
    is_packet_lost = np.isin(np.arange(8 * 101), list(lost))
    _, repaired_uv, is_lost = through_firmware_2(np.sin(np.arange(2000) / 9), is_packet_lost, reads)
    assert np.array_equal(np.isnan(repaired_uv), is_lost[: 7 * 201])


@pytest.mark.parametrize("hum_uv", [0, 30])
def test_the_shift_after_a_lost_difference_is_mostly_removed(night, hum_uv):
    signal_uv = resampled(*night, 200)[: 60 * 201]
    signal_uv = signal_uv + hum_uv * np.sin(2 * np.pi * 50.02 * np.arange(len(signal_uv)) / 200)
    is_packet_lost = np.r_[False, np.random.default_rng(0).random(60 * 101 - 1) < 0.05]
    summed_uv, repaired_uv, _ = through_firmware_2(signal_uv, is_packet_lost, 60)
    error_uv = np.nanstd(repaired_uv - signal_uv[: len(repaired_uv)])
    assert error_uv < np.std(summed_uv - signal_uv) / 2.5


def test_the_athena_is_in_microvolts_from_every_version_of_brainflow():
    codes = np.array([[8192, 8200, 7000, 16383]])
    true_uv = (codes - 8192) * 1450 / 16383
    np.testing.assert_allclose(
        athena.in_microvolts(codes * 0.40293040293040294), true_uv, atol=1e-9
    )
    for right_uv in (true_uv, 0 * true_uv, true_uv[:, :0]):
        assert athena.in_microvolts(right_uv) is right_uv


def test_a_battery_level_that_cannot_be_half_is_not_doubled():
    scale = athena.BatteryScale()
    assert [scale.percent(reading) for reading in (45, 80, 45)] == [90, 80, 45]
