"""The sparse form of a black box, in which every node draws equally many neighbours."""

import numpy as np
import pytest
from reference import adjacency, blobs

import nx_kernelgraph as kg
from nx_kernelgraph.graph.access import oracle_of
from nx_kernelgraph.sparsifiers.form import sparse_form

# Two blobs, a node whose degree is far below theirs, and one with no edge.
POINTS = np.vstack([blobs(400, gap=3)[:, :2], [[0, 7], [0, 1000]]])
LIGHT, ISOLATED = 400, 401
A = adjacency(POINTS)


@pytest.fixture(scope="module")
def samples():
    oracle, _ = oracle_of(kg.KernelGraph(POINTS, bandwidth=1.0, estimator="uniform"))
    return [sparse_form(oracle, 8 * oracle.n, np.random.default_rng(seed)) for seed in range(10)]


def test_a_light_node_keeps_its_degree(samples):
    degrees = A.sum(axis=1)
    assert degrees[LIGHT] < 1e-4 * degrees.mean()
    for sample in samples:
        assert sample.sum(axis=1)[LIGHT] == pytest.approx(degrees[LIGHT], rel=0.1)
        assert sample.sum(axis=1)[ISOLATED] == 0


def test_the_sample_is_symmetric_and_within_its_budget(samples):
    for sample in samples:
        assert not (sample != sample.T).nnz
        assert sample.nnz // 2 <= 8 * len(POINTS)


def test_a_cut_has_no_bias(samples):
    """The bound is over four standard errors."""
    side = POINTS[:, 1] > 0
    cuts = [sample[side][:, ~side].sum() for sample in samples]
    assert np.mean(cuts) == pytest.approx(A[side][:, ~side].sum(), rel=0.06)
