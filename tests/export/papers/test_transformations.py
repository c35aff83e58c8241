import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from somnod.papers.bandpower.features import KNOTS, transformed
from somnod_export.papers.bandpower.fixed import assembled, stage_curve
from somnod_export.papers.bandpower.losses import anderson_darling, jarque_bera, kl_divergence
from somnod_export.papers.bandpower.neural import ScalarNetworks
from somnod_export.papers.bandpower.transformations import (
    TRANSFORMATIONS,
    fit_transformation,
    is_monotonic,
    made_monotonic,
)

seeds = st.integers(0, 2**32 - 1)


def skewed(seed, count=600):
    return np.random.default_rng(seed).beta(2, 9, count)


def test_the_statistics_are_scipys():
    values = skewed(0)
    rows = torch.from_numpy(values[None])
    assert jarque_bera(rows).item() == pytest.approx(stats.jarque_bera(values).statistic)
    expected = stats.goodness_of_fit(stats.norm, values, statistic="ad", n_mc_samples=1).statistic
    assert anderson_darling(rows).item() == pytest.approx(expected)


def test_kl_is_least_for_a_gaussian_with_the_inputs_mean_and_variance():
    values = torch.from_numpy(skewed(0)[None]).float()
    quantiles = torch.from_numpy(stats.norm.ppf((np.arange(600) + 0.5) / 600)[None]).float()
    gaussian = values.mean() + values.std() * quantiles
    least = kl_divergence(values, gaussian).item()
    assert 0 <= least < 0.02
    assert all(kl_divergence(values, each) > 3 * least for each in (values, gaussian + 0.1))


@given(seeds, st.floats(0.3, 0.99))
def test_the_assembled_curve_rises_whatever_the_stages(seed, central_share):
    rng = np.random.default_rng(seed)
    stages = [rng.beta(*rng.uniform(0.3, 30, 2), rng.integers(10, 200)) for _ in range(5)]
    assert is_monotonic(assembled(stages, central_share))


def test_the_central_share_is_bent_within_its_own_width():
    curve = stage_curve(np.linspace(0.2, 0.8, 1001), 0.5)
    np.testing.assert_allclose(
        curve[np.abs(KNOTS - 0.5) > 0.15], KNOTS[np.abs(KNOTS - 0.5) > 0.15], atol=1e-3
    )
    assert 0.5 < np.interp(0.6, KNOTS, curve) < 0.59


def test_a_network_starts_as_the_curve_it_imitates():
    curve = assembled([skewed(0), 1 - skewed(1)])
    np.testing.assert_allclose(ScalarNetworks(curve[None]).curves()[0], curve, atol=0.005)


@pytest.mark.parametrize("name", [name for name in TRANSFORMATIONS if "neural" in name])
def test_training_makes_new_values_more_gaussian(name):
    shares, new = skewed(0, 2000)[:, None], skewed(1, 2000)[:, None]
    fitted = fit_transformation(name, shares, np.arange(2000) % 2, steps=200)
    start = fit_transformation("assembled", shares, np.arange(2000) % 2)
    before, after = (
        anderson_darling(torch.from_numpy(transformed(new, each.curves).T))
        for each in (start, fitted)
    )
    assert after < 0.7 * before
    assert is_monotonic(fitted.curves[0])


@given(seeds)
def test_a_curve_that_falls_is_mended(seed):
    curve = KNOTS + np.random.default_rng(seed).normal(0, 0.01, len(KNOTS))
    assert not is_monotonic(curve)
    assert is_monotonic(made_monotonic(curve))
    np.testing.assert_allclose(made_monotonic(curve), KNOTS, atol=0.06)
