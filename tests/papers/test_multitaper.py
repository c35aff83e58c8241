import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal.windows import dpss

from somnod.papers.bandpower.features import band_shares, bands_hz
from somnod.papers.multitaper import frequencies_hz, spectra, tapers


def sine(frequency_hz, amplitude_uv=10.0):
    return amplitude_uv * np.sin(2 * np.pi * frequency_hz * np.arange(3000) / 100)[None]


@pytest.mark.parametrize("size", [600, 3000])
def test_tapers_are_scipys(size):
    overlaps = (tapers(size) * dpss(size, 15, 29)).sum(axis=1)
    np.testing.assert_allclose(np.abs(overlaps), 1, atol=1e-6)


@given(st.floats(1.5, 8.5), st.sampled_from([1, 5]))
def test_a_sine_keeps_its_power_and_its_place(frequency_hz, step):
    [density] = spectra(sine(frequency_hz), step)
    is_near = np.abs(frequencies_hz(step) - frequency_hz) < 0.6
    assert density[is_near].sum() / 30 == pytest.approx(50, rel=0.02)


@pytest.mark.parametrize(
    ("frequency_hz", "step", "band"),
    [(2, 1, "delta"), (6, 1, "theta"), (11, 1, "alpha"), (13, 1, "beta"), (13, 5, "theta")],
)
def test_a_rhythm_falls_in_its_band_or_folds(frequency_hz, step, band):
    shares = dict(zip(bands_hz(step), band_shares(sine(frequency_hz), step)[0], strict=True))
    assert shares[band] > 0.99


def test_only_the_bands_that_exist_are_used_at_20_hz():
    assert bands_hz(5) == {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 10)}
