import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs

from nx_kernelgraph.sparsifiers.assembly import to_matrix
from nx_kernelgraph.sparsifiers.boundaries import Boundaries
from nx_kernelgraph.sparsifiers.edges import Edges, bands_of, concatenate, thin


def batch(count, n, rng, certain=0):
    """Random edges, of which the first `certain` have earned their place many times over."""
    us = rng.integers(n, size=count, dtype=np.int32)
    vs = (us + rng.integers(1, n, size=count, dtype=np.int32)) % n
    weights, expected = rng.uniform(0.5, 1.5, count), np.where(np.arange(count) < certain, 1e9, 1)
    return Edges(us, vs, weights, np.log2(weights).astype("f4"), expected.astype("f4"))


def use_small_units(monkeypatch):
    for module in ("assembly", "edges"):
        monkeypatch.setattr(f"nx_kernelgraph.sparsifiers.{module}.EDGES_A_UNIT", 500)


@pytest.mark.parametrize(
    "counts", [[], [0], [5, 0, 3000], [20_000], [75_000], [400_000], [50] * 100]
)
def test_the_matrix_is_symmetric_sorted_and_adds_up_repeats(counts, monkeypatch):
    use_small_units(monkeypatch)
    rng, expected = np.random.default_rng(0), np.zeros((300, 300))
    batches = [batch(count, 299, rng) for count in counts]
    for us, vs, weights, *_ in batches:
        np.add.at(expected, (us, vs), weights)
    names = rng.permutation(300).astype(np.int32)
    matrix = to_matrix(batches, (expected + expected.T).sum(axis=1), names)
    found = matrix.toarray()[np.ix_(names, names)]
    np.testing.assert_allclose(found, expected + expected.T, rtol=1e-13)
    assert matrix.nnz == np.count_nonzero(expected + expected.T)
    assert (np.diff(matrix.tocoo().row * 300 + matrix.indices) > 0).all()


def test_the_matrix_does_not_depend_on_the_threads(monkeypatch):
    use_small_units(monkeypatch)
    found = []
    for n_jobs in (1, 2, 5):
        rng = np.random.default_rng(0)
        batches = [batch(700, 300, rng, certain=50) for _ in range(9)]
        with nx.config.backends.kernelgraph(n_jobs=n_jobs):
            found.append(to_matrix(batches, np.full(300, 50.0), np.arange(300, dtype=np.int32)))
    assert not (found[0] != found[1]).nnz
    assert not (found[0] != found[2]).nnz


def test_boundaries_from_several_bands_are_those_of_all_the_edges(monkeypatch):
    use_small_units(monkeypatch)
    rng = np.random.default_rng(0)
    batches = [batch(700, 300, rng, certain=50) for _ in range(9)]
    clusters = rng.integers(40, size=300, dtype=np.int32)
    assert len(bands_of(batches, 8)) > 4
    boundaries = Boundaries.of(batches, clusters, 40)
    edges = concatenate(batches)
    for cluster in range(40):
        leaving = edges.only((clusters[edges.us] == cluster) != (clusters[edges.vs] == cluster))
        assert boundaries.cuts[cluster] == pytest.approx(leaving.weights.sum())
        uncertain = leaving.weights[leaving.expected == 1].sum()
        assert boundaries.uncertain_cuts[cluster] == pytest.approx(uncertain)
        heaviest = leaving.log_weights.argmax()
        ends = {clusters[leaving.us[heaviest]], clusters[leaving.vs[heaviest]]}
        assert ends == {cluster, boundaries.partners[cluster]}


@pytest.mark.parametrize("budget", [500, 4000, 8999, 9000])
def test_thinning_spends_the_budget_and_keeps_the_weight_and_the_certain_edges(budget):
    rng = np.random.default_rng(0)
    batches = [batch(3000, 100, rng, certain=20) for _ in range(3)]
    total = sum(part.weights.sum() for part in batches)
    certain = np.concatenate([part.weights[:20] for part in batches])
    thin(batches, budget, rng)
    kept = Edges(*map(np.concatenate, zip(*batches, strict=True)))
    assert budget - 6 <= len(kept.us) <= budget
    assert np.array_equal(kept.weights[kept.expected > 1], certain)
    # Five standard errors: a false alarm less than once in a million runs.
    assert kept.weights.sum() == pytest.approx(total, 5 * 0.31 / budget**0.5)


def rescaled(upper, degrees):
    us, vs = (ends.astype(np.int32) for ends in np.nonzero(upper))
    edges = Edges(us, vs, upper[us, vs], np.zeros(len(us), "f4"), np.ones(len(us), "f4"))
    return to_matrix([edges], degrees, np.arange(len(upper), dtype=np.int32))


@pytest.mark.parametrize("unit", [1, 1e-250, 1e250])
def test_rescaling_removes_the_noise_in_the_degrees(unit):
    W, rng = adjacency(blobs(300, gap=1), bandwidth=2), np.random.default_rng(0)
    W[0] = W[:, 0] = 0
    upper = np.triu(W * (rng.random(W.shape) < 0.1) * 10 * unit, 1)
    degrees = W.sum(axis=1) * unit
    assert np.abs((upper + upper.T).sum(axis=1)[1:] / degrees[1:] - 1).max() > 0.4
    matrix = rescaled(upper, degrees)
    np.testing.assert_allclose(matrix.sum(axis=1), degrees, rtol=0.05)
    assert not (matrix != matrix.T).nnz


def test_rescaling_leaves_a_certain_edge_alone():
    edges = batch(3000, 100, np.random.default_rng(0))
    edges.us[0], edges.vs[0], edges.weights[0], edges.expected[0] = 0, 100, 1.25, 50
    matrix = to_matrix([edges], np.append(np.full(100, 90.0), 1), np.arange(101, dtype=np.int32))
    assert matrix[0, 100] == matrix[100, 0] == 1.25
    np.testing.assert_allclose(matrix.sum(axis=1)[:100], 90, rtol=0.02)


def test_rescaling_does_not_chase_degrees_that_no_scaling_can_meet():
    path = np.eye(200, k=1) + np.eye(200, k=-1)
    matrix = rescaled(np.triu(path), path.sum(axis=1) * np.resize([0.9, 1.1], 200))
    np.testing.assert_allclose(matrix.toarray(), path, rtol=0.15)
