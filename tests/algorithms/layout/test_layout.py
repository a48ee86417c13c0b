import itertools

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import pdist
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.layout import forces, placing
from nx_kernelgraph.sklearn import NeighborEmbedding

X, DIGITS = load_digits(return_X_y=True)
SEEDS = range(4)


def array_of(G, dim=2, seed=0):
    return np.array(list(kg.layout(G, dim, seed=seed).values()))


def judge(places, classes):
    return KNeighborsClassifier(10).fit(places, classes)


def accuracy(places, classes):
    return judge(places[::2], classes[::2]).score(places[1::2], classes[1::2])


def purity(places, classes):
    """The share of each point's 10 nearest that are of its class. It varies less than accuracy."""
    nearest = KDTree(places).query(places, 11)[1][:, 1:]
    return np.mean(classes[nearest] == classes[:, None])


@pytest.mark.parametrize(("bandwidth", "dim"), [("adaptive", 2), ("median", 2), (2.0, 4)])
def test_the_digits_lie_apart_where_principal_components_mix_them(bandwidth, dim):
    G = kg.KernelGraph(X, bandwidth=bandwidth)
    maps = np.array([array_of(G, dim, seed) for seed in SEEDS])
    assert maps.shape == (len(SEEDS), len(X), dim)
    assert np.abs(maps).max(axis=(1, 2)) == pytest.approx(1)
    assert np.mean([accuracy(places, DIGITS) for places in maps]) > 0.96
    assert accuracy(PCA(dim).fit_transform(X), DIGITS) < 0.9


@pytest.mark.parametrize("seed", SEEDS)
def test_a_grid_is_unfolded(seed):
    G = nx.grid_2d_graph(30, 30)
    assert np.corrcoef(pdist(array_of(G, seed=seed)), pdist(list(G)))[0, 1] > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_the_fewer_steps_of_a_large_graph_suffice(seed, monkeypatch):
    monkeypatch.setattr(placing, "_STEPS_OF_ALL_NODES", 1)
    assert accuracy(array_of(kg.KernelGraph(X, bandwidth="adaptive"), seed=seed), DIGITS) > 0.96
    G = nx.grid_2d_graph(30, 30)
    assert np.corrcoef(pdist(array_of(G, seed=seed)), pdist(list(G)))[0, 1] > 0.95


def test_networkx_draws_it():
    G = kg.KernelGraph({f"digit {row}": X[row] for row in range(60)}, bandwidth="adaptive")
    pos, axes = kg.layout(G, seed=0), Figure().subplots()
    assert list(pos) == list(G)
    nx.draw(kg.sparsify(G, seed=0), pos, ax=axes)
    assert np.array_equal(axes.collections[0].get_offsets(), list(pos.values()))


def test_the_seed_decides_and_the_threads_do_not(monkeypatch):
    monkeypatch.setattr(forces, "_NODES_A_UNIT", 100)
    G = kg.KernelGraph(X[:300], bandwidth="adaptive")
    with nx.config.backends.kernelgraph(n_jobs=1):
        alone = array_of(G)
        assert not np.allclose(alone, array_of(G, seed=1))
    with nx.config.backends.kernelgraph(n_jobs=3):
        assert np.array_equal(alone, array_of(G))


@pytest.mark.parametrize("seed", range(3))
def test_pieces_neither_overlap_nor_fly_off(seed):
    pieces = [nx.gnp_random_graph(size, 15 / size, seed=1) for size in (600, 150, 30, 6)]
    G = nx.disjoint_union_all([*pieces, nx.empty_graph(5)])
    places = array_of(G, seed=seed)
    parts = np.split(places, np.cumsum([len(piece) for piece in pieces]))
    for one, other in itertools.permutations(range(len(parts)), 2):
        if one < 3:
            assert np.all(Delaunay(parts[one]).find_simplex(parts[other]) < 0)
    assert np.ptp(parts[0], axis=0).min() > 0.35 * np.ptp(places, axis=0).max()


@pytest.mark.parametrize("bandwidth", ["adaptive", 8.0])
def test_outliers_do_not_shrink_the_rest(bandwidth):
    """A map's purity has a standard deviation of 0.004, so 1 run in 5,000 fails by chance."""
    far = np.random.default_rng(0).normal(size=(6, 64)) * np.logspace(2, 7, 6)[:, None]
    clean = kg.KernelGraph(X[:600], bandwidth=bandwidth)
    spoilt = kg.KernelGraph(np.vstack([X[:600], far]), bandwidth=bandwidth)
    losses = []
    for seed in SEEDS:
        places = array_of(spoilt, seed=seed)
        assert np.ptp(places[:600], axis=0).max() > 0.7 * np.ptp(places, axis=0).max()
        without = array_of(clean, seed=seed)
        losses.append(purity(without, DIGITS[:600]) - purity(places[:600], DIGITS[:600]))
    assert np.mean(losses) < 0.01


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_unit_of_the_weights_does_not_matter(scale):
    G = nx.cycle_graph(40)
    nx.set_edge_attributes(G, scale, "weight")
    for seed in SEEDS:
        assert np.array_equal(array_of(G, seed=seed), array_of(nx.cycle_graph(40), seed=seed))


def test_a_cycle_keeps_its_neighbours():
    G = nx.cycle_graph(40)
    kept = []
    for seed in SEEDS:
        places = array_of(G, seed=seed)
        nearest = KDTree(places).query(places, 2)[1][:, 1]
        kept += [G.has_edge(*pair) for pair in enumerate(nearest.tolist())]
    assert np.mean(kept) > 0.97


def test_the_smallest_graphs():
    assert kg.layout(nx.Graph()) == {}
    assert array_of(nx.empty_graph(1)).tolist() == [[0, 0]]
    assert array_of(kg.KernelGraph(np.ones((40, 3)))).tolist() == [[0, 0]] * 40
    for G in nx.empty_graph(2), nx.path_graph(2), nx.complete_graph(5), nx.star_graph(9):
        assert pdist(array_of(G)).min() > 0.1


def test_equal_points_share_a_position():
    places = array_of(kg.KernelGraph(np.vstack([X[:200], X[:50]]), bandwidth="adaptive"))
    assert np.array_equal(places[200:], places[:50])


def test_only_the_search_reads_the_points():
    points = np.random.default_rng(0).normal(size=(3000, 3))
    G = kg.KernelGraph(points, bandwidth=0.5)
    kg.layout(G, seed=0)
    assert G.kernel_evaluations < 100 * len(G)


@pytest.mark.parametrize("dim", [0, -1, 1.5, "2"])
def test_a_bad_number_of_coordinates_is_named(dim):
    with pytest.raises((TypeError, ValueError), match="dim"):
        kg.layout(nx.path_graph(3), dim)
    with pytest.raises((TypeError, ValueError), match="n_components"):
        NeighborEmbedding(dim).fit(X[:20])


def test_new_points_land_in_their_clusters():
    nearest = KDTree(X[::2]).query(X[1::2], 15)[1]
    scores = []
    strays = []
    for seed in SEEDS:
        model = NeighborEmbedding(random_state=seed).fit(X[::2])
        new = model.transform(X[1::2])
        scores.append(judge(model.embedding_, DIGITS[::2]).score(new, DIGITS[1::2]))
        # The mean of the neighbours' positions often lies in a gap between the clusters.
        means = model.embedding_[nearest].mean(axis=1)
        fitted = KDTree(model.embedding_)
        ours, plain = (np.quantile(fitted.query(places)[0], 0.99) for places in (new, means))
        strays.append(ours / plain)
    assert np.mean(scores) > 0.96
    assert np.mean(strays) < 1 / 3


def test_fitted_points_stay_and_a_batch_does_not_matter():
    model = NeighborEmbedding(random_state=0).fit(X[::2])
    new = model.transform(X[1::2])
    assert np.array_equal(model.transform(X[::2]), model.embedding_)
    np.testing.assert_allclose(model.transform(X[::2] + 1e-6), model.embedding_, atol=1e-4)
    np.testing.assert_allclose(model.transform(X[1:20:2]), new[:10], atol=1e-9)
    frame = model.set_output(transform="pandas").transform(X[:3])
    assert list(frame) == ["neighborembedding0", "neighborembedding1"]


def spacing(places, k=5):
    return np.median(KDTree(places).query(places, k + 1)[0][:, -1])


@pytest.mark.parametrize(("n", "min_dist"), [(300, 0.1), (800, 0)])
def test_new_points_of_a_wide_cloud_do_not_pile_on_fitted_ones(n, min_dist):
    """By chance, 1% of them would lie within a tenth of the spacing from a fitted point."""
    for seed in SEEDS:
        cloud = np.random.default_rng(seed).normal(size=(n + 300, 100))
        model = NeighborEmbedding(min_dist=min_dist, random_state=seed).fit(cloud[:n])
        gaps = KDTree(model.embedding_).query(model.transform(cloud[n:]))[0]
        assert np.mean(gaps < spacing(model.embedding_, 1) / 10) < 0.05


@pytest.mark.parametrize("seed", SEEDS)
def test_min_dist_spreads_the_clusters_and_keeps_them_apart(seed):
    spacings = []
    for min_dist in (0, 0.1, 1):
        places = NeighborEmbedding(min_dist=min_dist, random_state=seed).fit_transform(X[:600])
        assert purity(places, DIGITS[:600]) > 0.85
        spacings.append(spacing(places))
    assert 1.2 * spacings[0] < spacings[1] < spacings[2] / 1.2


@pytest.mark.parametrize("min_dist", [-0.1, 1.5, np.nan, "0.1", None])
def test_a_bad_min_dist_is_named(min_dist):
    with pytest.raises((TypeError, ValueError), match="min_dist must be a number from 0 to 1"):
        kg.layout(nx.path_graph(3), min_dist=min_dist)
    with pytest.raises((TypeError, ValueError), match="min_dist must be a number from 0 to 1"):
        NeighborEmbedding(min_dist=min_dist).fit(X[:20])
