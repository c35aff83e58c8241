import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.demo.simulation import simulate_night
from somnod.errors import SomnodError
from somnod.signal.conditioning import DELAY_S
from somnod.signal.epochs import Epocher, epochs_of
from somnod.signal.montage import ONE_CHANNEL, find_derivation


def rhythms(time_s):
    return sum(
        uv * np.sin(2 * np.pi * hz * time_s + hz) for hz, uv in ((1.1, 40), (5.3, 15), (7.7, 9))
    )


def second_epoch(signal_of, rate_hz):
    return epochs_of(signal_of(np.arange(round(61 * rate_hz)) / rate_hz), rate_hz)[1].signal_uv


EXPECTED = rhythms(30 - DELAY_S + np.arange(3000) / 100)


@pytest.mark.parametrize("rate_hz", [20, 64, 100, 125, 128, 200, 250, 256, 512, 1998])
def test_any_rate_gives_the_same_signal_at_100_hz(rate_hz):
    assert (
        np.abs(second_epoch(rhythms, rate_hz) - EXPECTED).max() < 2
    )  # The high-pass bends the very ends.


@pytest.mark.parametrize("rate_hz", [100, 125, 250, 256])
@pytest.mark.parametrize("mains_hz", [49.9, 60.05])
def test_dc_drift_and_mains_are_removed(rate_hz, mains_hz):
    def dirty(time_s):
        return rhythms(time_s) + 60_000 + 5 * time_s + 150 * np.sin(2 * np.pi * mains_hz * time_s)

    assert np.std(second_epoch(dirty, rate_hz) - EXPECTED) < 1.0


@pytest.mark.parametrize("line_hz", [18.99, 22, 22.017, 31.3])
def test_a_narrow_line_is_removed_before_it_can_fold(line_hz):
    signal_uv = simulate_night(0, 2, 256)[0]
    line_uv = 30 * np.sin(2 * np.pi * line_hz * np.arange(len(signal_uv)) / 256)
    clean, dirty = (epochs_of(each, 256)[1].signal_uv for each in (signal_uv, signal_uv + line_uv))
    assert np.std(dirty - clean) < 0.03 * np.std(line_uv)


def test_a_20_hz_recording_keeps_its_own_samples_up_to_10_hz():
    def alpha(time_s):
        return 20 * np.sin(2 * np.pi * 9.7 * time_s)

    expected = alpha(30 - DELAY_S + np.arange(600) / 20)
    assert np.abs(second_epoch(alpha, 20)[::5] - expected).max() < 0.1


@given(st.sampled_from([100, 125, 199.97, 256]), st.lists(st.floats(0, 1), max_size=12))
def test_block_sizes_and_later_samples_change_nothing(rate_hz, cuts):
    signal_uv = simulate_night(1, 5, rate_hz)[0]
    whole = epochs_of(signal_uv, rate_hz)
    epocher, cut = Epocher(rate_hz, ONE_CHANNEL), []
    for block in np.split(signal_uv, sorted(int(share * len(signal_uv)) for share in cuts))[:-1]:
        cut += epocher.push(block[None])
    assert [epoch.index for epoch in cut] == list(range(len(cut)))
    for early, late in zip(cut, whole, strict=False):
        np.testing.assert_allclose(early.signal_uv, late.signal_uv, atol=1e-3)


def test_an_epoch_comes_with_its_last_sample_and_a_fractional_rate_does_not_drift():
    epocher = Epocher(199.97, ONE_CHANNEL)
    assert len(epocher.skip(round(199.97 * 30 * 100) - 1)) == 99
    assert [epoch.index for epoch in epocher.skip(1)] == [99]


@pytest.mark.parametrize("rate_hz", [0, 1, float("nan"), 1e9])
def test_impossible_rates_are_refused(rate_hz):
    with pytest.raises(SomnodError, match="rate must be"):
        Epocher(rate_hz, ONE_CHANNEL)


@pytest.mark.parametrize(
    ("wanted", "rows"),
    [
        ("fpz-cz", (0,)),
        ("Fpz-Cz", (0,)),
        ("cz-FPZ", (2, 1)),
        ("EEG Fpz-Cz-Cz", (0, 2)),
        (" Cz ", (2,)),
    ],
)
def test_a_whole_label_wins_over_a_difference(wanted, rows):
    assert find_derivation(wanted, ["EEG Fpz-Cz", "Fpz", "Cz"]).rows == rows


@pytest.mark.parametrize("wanted", ["Oz", "Cz-Cz", "Cz-", ""])
def test_an_unknown_channel_lists_the_choices(wanted):
    with pytest.raises(SomnodError, match="Fpz, Cz"):
        find_derivation(wanted, ["Fpz", "Cz"])
