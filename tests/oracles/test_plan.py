"""The plan says what it chose, and the error of its sums."""

import logging

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.kernels import distances
from nx_kernelgraph.kernels.distributions import tophat


@pytest.mark.parametrize(
    ("shape", "bandwidth", "epsilon", "error", "words"),
    [
        ((100, 2), 1, 0.1, 0, "whole rows, as the matrix is small"),
        ((3000, 5), 1, 0.1, 0.1, "on a tree, as there are few dimensions"),
        ((3000, 2), 1, 1e-6, 1e-6, "cannot reach this epsilon; sums by a grid"),
        ((3000, 30), 1, 1e-6, 0, "sums by whole rows"),
        ((3000, 30), 10, 0.1, 0.1, "the kernel is wide"),
        ((3000, 30), 1, 0.1, 0.1, "near field, as a few edges hold most of a degree"),
    ],
)
def test_the_plan_is_logged_once_on_first_use(caplog, shape, bandwidth, epsilon, error, words):
    caplog.set_level(logging.INFO, "nx_kernelgraph")
    points = np.random.default_rng(0).normal(size=shape)
    G = kg.KernelGraph(points, bandwidth=bandwidth, epsilon=epsilon)
    assert not caplog.messages and G._oracle.epsilon == error
    G.weighted_degrees([0])
    G.weighted_degrees([1])
    assert [words in message for message in caplog.messages if "draws by" in message] == [True]


@pytest.mark.parametrize(("n", "dimensions"), [(400, 6), (400, 30), (3000, 30)])
@pytest.mark.parametrize(("bandwidth", "step"), [(3, 1), (49, 49), (7, 7)])
def test_whole_numbers_at_exactly_one_bandwidth_lie_outside_a_tophat(
    n, dimensions, bandwidth, step
):
    points = step * np.random.default_rng(0).integers(2, size=(n, dimensions))
    G = kg.KernelGraph(points, kg.Kernel(tophat), bandwidth)
    true = (cdist(points, points) < bandwidth).sum(axis=1) - 1
    assert np.mean(np.abs(G.weighted_degrees() - true) <= 0.1 * true) >= 0.98


def test_one_huge_cell_makes_no_other_distance_cancel(monkeypatch):
    points, redone, paired = np.random.default_rng(0).normal(size=(200, 50)), [], distances.paired
    points[0, 0] = 1e7
    monkeypatch.setattr(distances, "paired", lambda a, *b: redone.append(len(a)) or paired(a, *b))
    found = distances.crossed(points, points, "euclidean", 1.0)
    np.testing.assert_allclose(found, cdist(points, points), 1e-9)
    assert sum(redone) < 3 * len(points)


def test_ten_digits_on_a_long_line_are_summed_without_the_grid():
    points = np.random.default_rng(0).random((20_000, 1))
    G = kg.KernelGraph(points, bandwidth=1e-4, epsilon=1e-10)
    true = np.exp(-((cdist(points[:50], points) / 1e-4) ** 2) / 2)
    true[range(50), range(50)] = 0
    np.testing.assert_allclose(G.weighted_degrees(range(50)), true.sum(axis=1), 1e-10)
