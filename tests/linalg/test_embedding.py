import tracemalloc

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, laplacian
from scipy.sparse import csr_array

from nx_kernelgraph.linalg import embedding
from nx_kernelgraph.linalg.embedding import rough_eigenpairs


def ring_of_groups(n, groups, degree, rng):
    """Each node links within its group, and one link in fifty goes to the next group."""
    us, size = np.repeat(np.arange(n), degree), n // groups
    vs = (us // size + (rng.random(len(us)) < 0.02)) % groups * size
    vs += (us + rng.integers(1, size, len(us))) % size
    half = csr_array((rng.uniform(0.5, 1.5, len(us)), np.array([us, vs], np.int32)), (n, n))
    return half + half.T


@pytest.mark.parametrize(("share", "unit"), [(1, 1), (0.8, 1), (0.8, 1e-280), (0.8, 1e280)])
def test_the_pairs_are_those_of_the_kept_nodes_alone(share, unit):
    rng = np.random.default_rng(0)
    graph, kept = ring_of_groups(900, 3, 10, rng), rng.random(900) < share
    W = graph.toarray()[np.ix_(kept, kept)]
    values, vectors = np.linalg.eigh(np.eye(len(W)) - W / np.sqrt(np.outer(W.sum(0), W.sum(0))))
    found = rough_eigenpairs(graph * unit, kept * (1 + np.arange(900) // 15), 3, rng)
    np.testing.assert_allclose(found.values, values[:3], atol=1e-3)
    np.testing.assert_allclose(found.vectors.T @ found.vectors, np.eye(3), atol=1e-9)
    assert not found.vectors[~kept].any()
    assert np.linalg.svd(vectors[:, :3].T @ found.vectors[kept])[1].min() > 0.999


def test_a_large_graph_is_never_copied():
    rng = np.random.default_rng(0)
    graph, kept = ring_of_groups(60_000, 2, 50, rng), np.arange(60_000) > 0
    tracemalloc.start()
    try:
        with nx.config.backends.kernelgraph(n_jobs=1):
            rough_eigenpairs(graph, kept * (1 + np.arange(60_000) // 300), 2, rng)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.6 * (graph.data.nbytes + graph.indices.nbytes)


@pytest.mark.parametrize("steps", [50, 1])
@pytest.mark.parametrize(("bandwidth", "separation"), [(0.3, 5), (0.5, 60), (2, 3), (60, 3)])
def test_a_small_dense_graph_gets_its_exact_pairs(bandwidth, separation, steps, monkeypatch):
    """With a single step the inversion gives up. With enough, nothing else may run."""
    monkeypatch.setattr(embedding, "_MOST_INVERSE_STEPS", steps)
    if steps > 1:
        monkeypatch.delattr(embedding, "Eigenproblem")
    W = adjacency(blobs(400, gap=separation), bandwidth=bandwidth)
    values, vectors = np.linalg.eigh(laplacian(W, True))
    found = rough_eigenpairs(csr_array(W), 1 + np.arange(400) // 10, 3, np.random.default_rng(0))
    np.testing.assert_allclose(found.values, values[:3], atol=1e-9)
    assert np.linalg.svd(vectors[:, :3].T @ found.vectors)[1].min() > 1 - 1e-6
