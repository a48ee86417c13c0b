"""The estimates by distance, above the size at which they are exact."""

import networkx as nx
import numpy as np
import pytest
from reference import blobs, share_within
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.lengths import eccentricity

D = "distance"
N = 3000


def unit_vectors(rng, dimensions):
    points = rng.normal(size=(N, dimensions))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def with_copies(rng):
    points = rng.random((N, 2))
    points[: N // 3] = points[-1 - np.arange(N // 3) % 5]
    return points


def with_a_speck(rng):
    """Fifty distinct points that are 1e-20 apart."""
    return np.vstack([rng.random((N - 50, 3)), 1e-20 * rng.random((50, 3))])


SHAPES = {
    "blobs": lambda rng: blobs(N, seed=rng.integers(1000)),
    "line": lambda rng: rng.random((N, 1)),
    "globe": lambda rng: unit_vectors(rng, 3),
    "outliers": lambda rng: rng.standard_cauchy((N, 3)) ** 3,
    "copies": with_copies,
    "speck": with_a_speck,
    "wide": lambda rng: blobs(N, dimensions=40, seed=rng.integers(1000)).astype(np.float32),
}


def values(mapping):
    return np.array(list(mapping.values()))


def reciprocals(distances):
    return np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_measures_of_all_nodes_are_within_epsilon(shape, seed):
    points = SHAPES[shape](np.random.default_rng(seed))
    G = kg.KernelGraph(points, seed=seed)
    distances = cdist(points, points)
    sums = distances.sum(axis=1)
    farthest = distances.max(axis=1)

    closeness = values(nx.closeness_centrality(G, distance=D))
    assert share_within(closeness, (N - 1) / sums) >= 0.99
    assert not np.allclose(closeness, (N - 1) / sums, rtol=1e-6, atol=0), "no estimate ran"
    assert nx.wiener_index(G, D) == pytest.approx(sums.sum() / 2, rel=0.1)
    assert sums[nx.barycenter(G, D)] == pytest.approx(sums.min(), rel=0.01)

    harmonic = values(nx.harmonic_centrality(G, distance=D))
    assert share_within(harmonic, reciprocals(distances).sum(axis=1)) >= 0.99

    eccentricities = values(nx.eccentricity(G, weight=D))
    assert share_within(eccentricities, farthest) >= 0.99
    assert np.all(eccentricities <= farthest * (1 + 1e-12))
    assert nx.radius(G, weight=D) == pytest.approx(farthest.min(), rel=0.01)
    assert farthest[nx.center(G, weight=D)] == pytest.approx(nx.radius(G, weight=D))
    assert nx.diameter(G, weight=D) == pytest.approx(farthest.max(), rel=0.01)
    periphery = nx.periphery(G, weight=D)
    assert len(periphery) >= 2 and farthest[periphery] == pytest.approx(nx.diameter(G, weight=D))


def test_harmonic_sums_of_some_nodes_from_some_sources():
    points = with_copies(np.random.default_rng(0))
    G = kg.KernelGraph(points, "laplacian", "adaptive")
    terms = reciprocals(cdist(points, points, "cityblock"))
    nodes, sources = range(0, N, 3), range(1, N, 2)
    found = nx.harmonic_centrality(G, nodes, D, sources)
    assert list(found) == list(nodes)
    assert share_within(values(found), terms[::3, 1::2].sum(axis=1)) >= 0.99
    assert nx.harmonic_centrality(G, [7], D)[7] == pytest.approx(terms[7].sum())


def test_harmonic_sums_where_distances_underflow():
    points = blobs(N)
    points[:3] = [[0, 0], [1e-200, 0], [0, 1e-250]]
    G = kg.KernelGraph(points)
    found = values(nx.harmonic_centrality(G, distance=D))
    assert share_within(found, reciprocals(cdist(points, points)).sum(axis=1)) >= 0.99
    assert found[:3] == pytest.approx(np.sum(1 / np.hypot(*points[3:].T)))
    assert G.kernel_evaluations < N**2 / 2

    points[:2100] *= 1e-200
    with pytest.warns(UserWarning, match="underflows, so 2,100 nodes.*Round"):
        nx.harmonic_centrality(kg.KernelGraph(points, bandwidth=1), distance=D)


def test_a_smaller_epsilon_is_met_and_0_is_exact():
    points = unit_vectors(np.random.default_rng(0), 6)[:2500]
    distances = cdist(points, points)
    for epsilon in (0.01, 0):
        G = kg.KernelGraph(points, epsilon=epsilon)
        for found, expected in [
            (nx.closeness_centrality(G, distance=D), 2499 / distances.sum(axis=1)),
            (nx.harmonic_centrality(G, distance=D), reciprocals(distances).sum(axis=1)),
            (nx.eccentricity(G, weight=D), distances.max(axis=1)),
        ]:
            assert share_within(values(found), expected, epsilon or 1e-12) >= 1 - epsilon


def test_a_diameter_that_cannot_be_proved_gets_a_warning(monkeypatch):
    monkeypatch.setattr(eccentricity, "_ALLOWED_COORDINATES", 0)  # as on a large graph
    points = unit_vectors(np.random.default_rng(0), 30)
    G = kg.KernelGraph(points)
    with pytest.warns(kg.AccuracyWarning, match="diameter found.*epsilon=0"):
        found = nx.diameter(G, weight=D)
    before = G.kernel_evaluations
    with pytest.warns(kg.AccuracyWarning, match="diameter found"):
        nx.periphery(G, weight=D)
    assert G.kernel_evaluations == before, "the search is kept"
    exact = nx.diameter(kg.KernelGraph(points, epsilon=0), weight=D)
    assert found <= exact == pytest.approx(cdist(points, points).max())


def test_the_cost_for_each_node_does_not_grow_with_the_graph():
    G = kg.KernelGraph(blobs(40_000))
    for call in [
        lambda: nx.closeness_centrality(G, distance=D),
        lambda: nx.harmonic_centrality(G, distance=D),
        lambda: nx.eccentricity(G, weight=D),
        lambda: nx.diameter(G, weight=D),
        lambda: nx.center(G, weight=D),
        lambda: nx.barycenter(G, D),
    ]:
        before = G.kernel_evaluations
        call()
        assert 0 < G.kernel_evaluations - before < len(G) ** 2 / 10


@pytest.mark.parametrize("dimensions", [2, 30])
def test_each_node_goes_to_its_truly_nearest_source(dimensions):
    points = blobs(6000, dimensions=dimensions)
    G = kg.KernelGraph(points)
    lengths = nx.multi_source_dijkstra_path_length(G, range(2500), weight=D)
    expected = cdist(points, points[:2500]).min(axis=1)
    np.testing.assert_allclose([lengths[node] for node in G], expected)


def test_answers_do_not_depend_on_the_threads():
    answers = []
    for threads in (1, 2):
        G = kg.KernelGraph(blobs(3000, dimensions=30))
        with nx.config.backends.kernelgraph(n_jobs=threads):
            answers.append([nx.closeness_centrality(G, distance=D), nx.eccentricity(G, weight=D)])
    assert answers[0] == answers[1]
