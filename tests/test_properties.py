"""Moving, scaling, reordering and repeating the points change each answer as they should."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from reference import PROFILES, adjacency, blobs, kernel_between, laplacian, share_within

import nx_kernelgraph as kg

# Multiples of 1/4 stay exact when they are shifted, and often coincide.
point_sets = arrays(
    np.float64,
    st.tuples(st.integers(3, 12), st.sampled_from([1, 2, 5, 30])),
    elements=st.integers(-6, 6).map(lambda quarters: quarters / 4),
)
kernels = st.sampled_from(sorted(PROFILES))
bandwidths = st.floats(4, 16)
seeds = st.integers(0, 2**32)
quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def answers(points, kernel, bandwidth):
    """Those for each node, those for each pair, and those for the whole graph."""
    G = kg.KernelGraph(points, kernel, bandwidth, epsilon=0)
    by_node = [G.weighted_degrees(), G.kde(points), list(kg.node_triangle_weights(G).values())]
    whole = [G.size("weight"), kg.triangle_weight(G), kg.top_eigenvalue(G)]
    whole += [*kg.laplacian_eigenpairs(G, 2).values]
    return np.transpose(by_node), kg.sparsify(G, 0).to_scipy().toarray(), whole


def assert_same(found, expected):
    for part, expected_part in zip(found, expected, strict=True):
        np.testing.assert_allclose(part, expected_part, rtol=1e-7, atol=1e-12)


@quick
@given(point_sets, kernels, bandwidths)
def test_exact_answers_are_those_of_the_dense_matrix(points, kernel, bandwidth):
    W = adjacency(points, kernel, bandwidth)
    degrees, triangles = W.sum(axis=1), np.diag(W @ W @ W) / 2
    whole = [W.sum() / 2, triangles.sum() / 3, np.linalg.eigvalsh(W)[-1] + 1]
    whole += [*np.linalg.eigvalsh(laplacian(W, normalized=True))[:2]]
    expected = np.column_stack([degrees, degrees + 1, triangles]), W, whole
    assert_same(answers(points, kernel, bandwidth), expected)


@quick
@given(point_sets, kernels, bandwidths, st.integers(-(10**12), 10**12))
def test_shifting_changes_nothing(points, kernel, bandwidth, shift):
    assert_same(answers(points + shift, kernel, bandwidth), answers(points, kernel, bandwidth))


@quick
@given(point_sets, kernels, bandwidths, st.integers(-200, 200))
def test_scaling_with_the_bandwidth_changes_nothing(points, kernel, bandwidth, power):
    scaled = answers(points * 10.0**power, kernel, bandwidth * 10.0**power)
    assert_same(scaled, answers(points, kernel, bandwidth))


@quick
@given(point_sets, kernels, bandwidths, seeds)
def test_permuting_the_points_permutes_the_answers(points, kernel, bandwidth, seed):
    order = np.random.default_rng(seed).permutation(len(points))
    by_node, by_pair, whole = answers(points, kernel, bandwidth)
    expected = by_node[order], by_pair[np.ix_(order, order)], whole
    assert_same(answers(points[order], kernel, bandwidth), expected)


@quick
@given(point_sets, kernels, bandwidths, st.integers(2, 4))
def test_repeating_the_points_multiplies_the_kernel_sums(points, kernel, bandwidth, copies):
    G = kg.KernelGraph(points, kernel, bandwidth, epsilon=0)
    repeated = kg.KernelGraph(np.tile(points, (copies, 1)), kernel, bandwidth, epsilon=0)
    degrees = np.tile(copies * (G.weighted_degrees() + 1) - 1, copies)
    assert_same(
        [repeated.weighted_degrees(), repeated.kde(points), kg.top_eigenvalue(repeated)],
        [degrees, G.kde(points, np.full(len(G), copies)), copies * kg.top_eigenvalue(G)],
    )


@quick
@given(point_sets, kernels, st.sampled_from(["median", "local"]), st.integers(-200, 200), seeds)
def test_a_bandwidth_rule_follows_only_the_scale(points, kernel, rule, power, seed):
    points = np.vstack([points, points[0] + 1])
    moved = (np.random.default_rng(seed).permutation(points) + 1000) * 2.0**power
    expected = kg.KernelGraph(points, kernel, rule).bandwidth * 2.0**power
    assert kg.KernelGraph(moved, kernel, rule).bandwidth == pytest.approx(expected, 1e-9, abs=0)


@settings(quick, max_examples=8)
@given(kernels, st.integers(-(10**6), 10**6), st.integers(-30, 30), st.sampled_from([1, 10]), seeds)
def test_estimates_keep_their_error_under_all_four_changes(kernel, shift, power, copies, seed):
    points = np.tile(blobs(4000 // copies, seed=seed), (copies, 1))
    points = np.random.default_rng(seed).permutation(points)
    G = kg.KernelGraph((points + shift) * 10.0**power, kernel, 0.3 * 10.0**power, seed=seed)
    weights = kernel_between(points[::10], points, kernel, 0.3)
    weights[np.arange(400), np.arange(0, 4000, 10)] = 0
    # With independent misses at the promised 1%, 16 of 400 are exceeded once in a million runs.
    assert share_within(G.weighted_degrees()[::10], weights.sum(axis=1)) >= 0.96
