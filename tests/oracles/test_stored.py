import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.stats import binom, chisquare

from nx_kernelgraph.oracles.protocol import NO_NEIGHBOR, keep_chance
from nx_kernelgraph.oracles.sampling import draw_nodes, sampled_transitions, walk
from nx_kernelgraph.oracles.stored import StoredOracle

N = 30


@pytest.fixture
def W():
    """Nodes 0 and 29 are isolated, and 20 to 28 make a component with weights near 1e-200."""
    rng = np.random.default_rng(0)
    weights = np.zeros((N, N))
    weights[1:20, 1:20] = rng.uniform(0.1, 1, (19, 19)) * (rng.random((19, 19)) < 0.6)
    weights[20:29, 20:29] = rng.uniform(0.1, 1, (9, 9)) * 1e-200
    return np.triu(weights, 1) + np.triu(weights, 1).T


@pytest.mark.parametrize("rows", [[29, 3, 3, 22, 0], [0], []])
def test_every_sum_is_exact(W, rows):
    oracle, rows = StoredOracle(csr_array(W)), np.array(rows, int)
    vectors, parts, kept = np.random.default_rng(1).random((N, 2)), np.arange(N) % 3, [22, 3, 21, 5]
    for found, expected in [
        (oracle.degrees(rows), W[rows].sum(axis=1)),
        (oracle.sums(vectors[:, 0], rows), W[rows] @ vectors[:, 0]),
        (oracle.product(vectors, rows), W[rows] @ vectors),
        (oracle.cut_sums(parts, rows), (W * (parts[:, None] != parts))[rows].sum(axis=1)),
        (oracle.weights(rows, rows[::-1]), W[rows, rows[::-1]]),
        (oracle.block(rows, np.array(kept)), W[np.ix_(rows, kept)]),
        (oracle.power(2).block(rows), W[rows] ** 2),
        (oracle.subset(np.array(kept)).degrees(), W[np.ix_(kept, kept)].sum(axis=1)),
    ]:
        np.testing.assert_allclose(found, expected, rtol=1e-13, strict=True)


def test_the_degrees_are_the_callers_own(W):
    oracle = StoredOracle(csr_array(W))
    oracle.degrees()[:] = 0
    np.testing.assert_allclose(oracle.degrees(), W.sum(axis=1))


@pytest.mark.parametrize("node", [1, 19, 20, 28])
def test_neighbours_are_drawn_by_weight_however_light_the_row(W, node):
    drawn = StoredOracle(csr_array(W)).neighbors(np.full(20_000, node), np.random.default_rng(0))
    counts, chances = np.bincount(drawn, minlength=N), W[node] / W[node].sum()
    assert not counts[chances == 0].any()
    # Each case fails by chance once in 100,000 runs.
    assert chisquare(counts[chances > 0], 20_000 * chances[chances > 0]).pvalue > 1e-5


def test_sampled_transitions_follow_the_walk_in_every_strip_of_rows(W, monkeypatch):
    monkeypatch.setattr("nx_kernelgraph.oracles.sampling._DRAWS_A_CALL", 5000)
    sampled = sampled_transitions(StoredOracle(csr_array(W)), 1000, np.random.default_rng(0))
    degrees = W.sum(axis=1, keepdims=True)
    # By Hoeffding's bound an entry is this far off less than once in 10^8 times.
    assert abs(sampled - W / np.where(degrees > 0, degrees, 1)).max() < 0.1
    assert np.allclose(sampled.sum(axis=1), W.any(axis=1))


def test_an_isolated_node_has_no_neighbour_and_its_walk_stays(W):
    oracle, rng = StoredOracle(csr_array(W)), np.random.default_rng(0)
    assert oracle.neighbors(np.array([0, 29]), rng).tolist() == [NO_NEIGHBOR] * 2
    assert walk(oracle, np.array([29]), 2, rng).tolist() == [[29, 29, 29]]
    with pytest.raises(ValueError, match="no edge"):
        draw_nodes(StoredOracle(csr_array((3, 3))), 1, rng)


def test_sampled_rows_keep_each_leaving_edge_with_its_chance(W):
    oracle, rng = StoredOracle(csr_array(W)), np.random.default_rng(0)
    rows, rates, parts = np.array([7, 2, 21, 0]), np.array([0.2, 0.9, 3e199, 1]), np.arange(N) % 3
    chances = np.zeros((N, N))
    chances[rows] = keep_chance(W[rows] * rates[:, None]) * (parts[rows, None] != parts)
    pieces = oracle.sample_rows(np.tile(rows, 5000), np.tile(rates, 5000), parts, 4, rng)
    us, vs, weights, stated = map(np.concatenate, zip(*pieces, strict=True))
    assert np.array_equal(weights, W[us, vs]) and np.array_equal(stated, chances[us, vs])
    counts = np.bincount(us * N + vs, minlength=N * N).reshape(N, N)
    low, high = binom.interval(1 - 1e-6, 5000, chances)  # each edge: once in a million runs
    assert ((low <= counts) & (counts <= high)).all()
