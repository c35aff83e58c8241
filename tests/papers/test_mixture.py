from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.stats import multivariate_normal

from somnod.papers.ssgmm.classes import CLASSES, merged
from somnod.papers.ssgmm.factors import Factors, fit_factors
from somnod.papers.ssgmm.mixture import Mixture, choose_components, em_step, fit_mixture

seeds = st.integers(0, 2**32 - 1)


def blobs(rng, count=400, labelled=0.2):
    """Eight blobs in a row, whose classes alternate, so that four components cannot do."""
    blob = rng.integers(8, size=count)
    points = np.column_stack([5.0 * blob, np.zeros(count)]) + rng.normal(0, 0.5, (count, 2))
    return points, blob % 4, np.where(rng.random(count) < labelled, blob % 4, -1)


def one_hot(labels):
    return (labels[:, None] == np.arange(4)).astype(float)


def test_n1_and_n2_are_light_and_no_label_stays_none():
    assert [CLASSES[at] for at in merged(np.arange(5))] == ["W", "light", "light", "deep", "REM"]
    assert merged(np.array([-1])) == -1


@given(seeds)
def test_each_step_raises_the_likelihood_and_keeps_probabilities(seed):
    points, _, labels = blobs(np.random.default_rng(seed), 80, 0.5)
    mixture = Mixture(points[:6], points.var(axis=0), np.full(6, 1 / 6), np.full((6, 4), 0.25))
    likelihoods = []
    for _ in range(12):
        mixture, likelihood = em_step(mixture, points, one_hot(labels))
        likelihoods.append(likelihood)
    assert all(later >= earlier - 1e-9 for earlier, later in pairwise(likelihoods))
    np.testing.assert_allclose(mixture.classes.sum(axis=1), 1)
    np.testing.assert_allclose(mixture.probabilities(1e3 * points).sum(axis=1), 1)


def test_the_density_is_scipys():
    mixture = Mixture(np.array([[1.0, 2.0]]), np.array([0.5, 3.0]), np.ones(1), np.ones((1, 4)) / 4)
    points = np.random.default_rng(0).normal(size=(5, 2))
    expected = multivariate_normal([1, 2], np.diag([0.5, 3])).logpdf(points)
    np.testing.assert_allclose(mixture.log_joint(points)[:, 0], expected)


def test_unlabelled_points_vote_for_the_table_as_it_stands():
    points = np.array([[0.0], [0.1], [-0.1], [0.2], [50.0], [50.1]])
    table = np.array([[0.25, 0.25, 0.25, 0.25], [0.1, 0.2, 0.3, 0.4]])
    start = Mixture(np.array([[0.0], [50.0]]), np.ones(1), np.full(2, 0.5), table)
    mixture, _ = em_step(start, points, one_hot(np.array([0, -1, -1, -1, -1, -1])))
    np.testing.assert_allclose(mixture.classes[0], (3 * table[0] + [1, 0, 0, 0]) / 4)
    np.testing.assert_allclose(mixture.classes[1], table[1])


def test_a_fifth_of_the_labels_is_enough_for_distinct_clusters():
    points, truth, labels = blobs(np.random.default_rng(1), 300)
    components, accuracy = choose_components(points, labels, 0)
    assert components >= 8
    assert accuracy > 0.9
    predicted = fit_mixture(points, labels, components, 0).probabilities(points).argmax(axis=1)
    assert np.mean(predicted == truth) > 0.95


@given(seeds)
def test_weights_are_non_negative_least_squares(seed):
    rng = np.random.default_rng(seed)
    basis, spectrogram = rng.random((6, 40)) ** 3, rng.random((3, 40)) ** 3
    expected = [nnls(basis.T, spectrum)[0] for spectrum in spectrogram]
    np.testing.assert_allclose(Factors(basis).weights(spectrogram), expected, atol=1e-4)


@pytest.mark.parametrize("size", [3, 6])
def test_bic_finds_the_number_of_basis_spectra(size):
    rng = np.random.default_rng(size)
    basis = np.exp(-0.5 * ((np.arange(120) - np.linspace(5, 115, size)[:, None]) / 6) ** 2)
    spectrogram = np.abs(rng.random((200, size)) @ basis + rng.normal(0, 0.01, (200, 120)))
    factors = fit_factors(spectrogram)
    assert len(factors.basis) == size
    np.testing.assert_allclose(np.percentile(factors.weights(spectrogram), 99, axis=0), 1, 1e-3)
