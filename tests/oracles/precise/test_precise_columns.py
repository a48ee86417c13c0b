"""Columns of signed weights, and weighted means, by a grid and by truncation."""

import logging

import numpy as np
import pytest
from reference import kernel_between

import nx_kernelgraph as kg
from nx_kernelgraph.sklearn import KernelRegression

POINTS = np.random.default_rng(0).normal(size=(20_000, 2))
QUERIES = 1.5 * np.random.default_rng(1).normal(size=(2000, 2))
NOISE = np.random.default_rng(2).normal(size=20_000)
COLUMNS = np.c_[NOISE, 1e-100 * POINTS[:, 0], POINTS[:, 1] > 1, np.exp(4 * NOISE)]


@pytest.mark.parametrize(
    ("bandwidth", "epsilon", "way"), [(0.5, 0.01, "from a grid"), (0.01, 1e-6, "truncation")]
)
def test_each_column_is_within_epsilon_of_its_sum_of_sizes(bandwidth, epsilon, way, caplog):
    if way == "from a grid":
        pytest.importorskip("finufft")
    with caplog.at_level(logging.INFO, "nx_kernelgraph"):
        found = kg.KernelGraph(POINTS, bandwidth=bandwidth, epsilon=epsilon).kde(QUERIES, COLUMNS)
    assert way in caplog.text
    rows = kernel_between(QUERIES[:200], POINTS, bandwidth=bandwidth)
    allowed = epsilon * (rows @ np.abs(COLUMNS)) + 1e-280
    assert np.all(np.abs(found[:200] - rows @ COLUMNS) <= allowed)


def test_means_are_within_epsilon_of_the_local_spread():
    model = KernelRegression(bandwidth=0.02, epsilon=1e-4).fit(POINTS, NOISE)
    found = model.predict(POINTS[:200])
    shares = kernel_between(POINTS[:200], POINTS, bandwidth=0.02)
    shares /= shares.sum(axis=1, keepdims=True)
    means = shares @ NOISE
    spreads = np.sqrt(np.sum(shares * (NOISE - means[:, None]) ** 2, axis=1))
    assert np.all(np.abs(found - means) <= 1e-4 * spreads + 1e-12)
    assert model.graph_.kernel_evaluations < shares.size / 5
