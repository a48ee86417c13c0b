import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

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
