"""metric="haversine", against scikit-learn's distances."""

import pickle

import networkx as nx
import numpy as np
import pytest
from reference import share_within
from scipy.sparse.csgraph import minimum_spanning_tree
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import haversine_distances

import nx_kernelgraph as kg
from nx_kernelgraph import sklearn as estimators

D = "distance"


def three_regions(n, seed=0):
    """Round the north pole, across the date line, and opposite. Place i is in region i % 3."""
    rng = np.random.default_rng(seed)
    places = rng.normal(0, 0.05, (n, 2))
    places[0::3, 0] = np.pi / 2 - np.hypot(*places[0::3].T)
    places[0::3, 1] = rng.uniform(-np.pi, np.pi, len(places[0::3]))
    places[1::3, 1] -= np.pi * np.sign(places[1::3, 1])
    return places


def gaussian(arcs, bandwidth):
    return np.exp(-((2 * np.sin(arcs / 2) / bandwidth) ** 2) / 2)


def values(mapping):
    return np.array(list(mapping.values()))


def test_every_distance_is_the_arc_and_the_kernel_reads_the_chord():
    places = three_regions(90)
    arcs = haversine_distances(places)
    G = kg.KernelGraph(places, metric="haversine")
    assert np.array_equal(G.points, places) and not G.points.flags.writeable
    assert G.bandwidth == pytest.approx(np.median(arcs[np.triu_indices(90, 1)]))
    np.testing.assert_allclose(nx.to_numpy_array(G), gaussian(arcs, G.bandwidth) - np.eye(90))
    np.testing.assert_allclose(nx.to_numpy_array(G, weight=D), arcs)
    np.testing.assert_allclose(G.nearest(k=89)[1], np.sort(arcs)[:, 1:])
    np.testing.assert_allclose(G.nearest(k=90, queries=places[:5])[1], np.sort(arcs[:5]))
    np.testing.assert_allclose(G.kde(places[0]), gaussian(arcs[0], G.bandwidth).sum())
    assert G[1][2][D] == pytest.approx(arcs[1, 2])
    assert nx.minimum_spanning_tree(G, D).size(D) == pytest.approx(
        minimum_spanning_tree(arcs).sum()
    )
    for radius in (0.1, 1.6, 10):
        H = kg.neighbor_graph(G, radius=radius)
        np.testing.assert_allclose(nx.to_numpy_array(H, weight=D), arcs * (arcs <= radius))


def test_a_subgraph_and_a_pickle_are_on_the_globe_too():
    places = three_regions(30).astype(np.float32)
    G = kg.KernelGraph(places, bandwidth="adaptive", metric="haversine")
    for H in (G.subgraph(range(10)), pickle.loads(pickle.dumps(G))):
        assert np.array_equal(H.points, places[: len(H)]) and not H.points.flags.writeable
        assert (H[1][2][D], H[1][4]) == (G[1][2][D], G[1][4])
        assert H.kde(places).shape == (30,)


@pytest.mark.parametrize("seed", range(2))
def test_estimates_are_within_epsilon(seed):
    places = three_regions(2400, seed)
    arcs = haversine_distances(places)
    G = kg.KernelGraph(places, bandwidth=0.02, metric="haversine", seed=seed)
    reciprocals = 1 / (arcs + np.diag(np.full(2400, np.inf)))
    for found, expected in [
        (G.weighted_degrees(), gaussian(arcs, 0.02).sum(axis=1) - 1),
        (values(nx.closeness_centrality(G, distance=D)), 2399 / arcs.sum(axis=1)),
        (values(nx.eccentricity(G, weight=D)), arcs.max(axis=1)),
        (values(nx.harmonic_centrality(G, distance=D)), reciprocals.sum(axis=1)),
        (
            values(nx.harmonic_centrality(G, range(1, 2400, 3), D, range(2, 2400, 3))),
            reciprocals[1::3, 2::3].sum(axis=1),
        ),
    ]:
        assert share_within(found, expected) >= 0.99


@pytest.mark.parametrize("name", ["SpectralClustering", "HierarchicalClustering"])
def test_clusters_cross_the_date_line_and_the_pole(name):
    model = getattr(estimators, name)(3, metric="haversine", random_state=0)
    model.fit(three_regions(300))
    assert adjusted_rand_score(model.labels_, np.arange(300) % 3) == 1
    assert np.array_equal(model.predict(three_regions(30, seed=1)), model.labels_[:30])


def test_maps_and_labels_take_new_places():
    places = three_regions(150)
    new = three_regions(9, seed=1)
    labels = np.where(np.arange(150) < 3, np.arange(150), -1)
    model = estimators.LabelPropagation(metric="haversine").fit(places, labels)
    assert np.array_equal(model.predict(new), np.arange(9) % 3)
    for model in (
        estimators.NeighborEmbedding(metric="haversine", random_state=0),
        estimators.DiffusionMap(metric="haversine", bandwidth=0.7, random_state=0),
    ):
        fitted = model.fit_transform(places)
        gaps = np.linalg.norm(model.transform(new)[:, None] - fitted, axis=2)
        assert np.array_equal(gaps.argmin(axis=1) % 3, np.arange(9) % 3)


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ([[0, 0], [52.5, 13.4]], "row 1.*latitude of 52.5.*np.radians"),
        ([[0, 0], [1.3, 103.8]], "row 1.*longitude of 103.8.*np.radians"),
        ([[2.4, 0.6]], "latitude and then the longitude"),
        ([[0, 0, 1]], "needs two|have 2 coordinates"),
    ],
)
def test_degrees_and_other_mistakes_are_named(places, words):
    with pytest.raises(ValueError, match=words):
        kg.KernelGraph(places, metric="haversine")
    with pytest.raises(ValueError, match=words):
        kg.KernelGraph([[0, 0], [1, 1]], metric="haversine").kde(places)


def test_the_limits_themselves_are_allowed_but_not_a_manhattan_kernel():
    places = np.radians(np.float32([[90, 360], [-90, -180]]))
    assert kg.KernelGraph(places, metric="haversine")[0][1][D] == pytest.approx(np.pi)
    with pytest.raises(ValueError, match=r"manhattan.*exponential"):
        kg.KernelGraph(places, "laplacian", metric="haversine")


def test_a_bandwidth_in_kilometres_gets_a_warning():
    with pytest.warns(UserWarning, match="radians.*divide kilometres"):
        kg.KernelGraph(three_regions(9), bandwidth=50, metric="haversine")
