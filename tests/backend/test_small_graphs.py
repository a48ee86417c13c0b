"""The native functions against networkx on the dense graph, with labels and unusual arguments."""

from itertools import islice

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs

import nx_kernelgraph as kg

pytestmark = pytest.mark.filterwarnings("ignore:.*does not depend on the points")

POINTS = {
    "one node": [[0.0]],
    "two nodes": [[0.0], [1.0]],
    "equal points": np.zeros((5, 2)),
    "blobs": blobs(20, gap=3.0),
    "an isolated point": np.vstack([blobs(9, gap=1.0), [[500, 0]]]),
    "a degree of 1e-200": [[0.0], [0.5], [1.2], [1.5], [31.8]],
    "twin components": [[0.0], [1.0], [3.0], [100.0], [101.0], [103.0]],
    "no weight": [[0.0], [100.0], [200.0]],
}
TIGHT = {"tol": 1e-13, "max_iter": 5000}


def graphs(name):
    points = np.asarray(POINTS[name], float)
    labels = [f"n{row}" for row in range(len(points))]
    dense, weights = nx.complete_graph(labels), adjacency(points)
    for u, v, data in dense.edges(data=True):
        data["weight"] = float(weights[labels.index(u), labels.index(v)])
    return kg.KernelGraph(points, bandwidth=1, nodes=labels, epsilon=0), dense


def ramp(G):
    return {node: row - 0.25 for row, node in enumerate(G, 1)}


def half(G, start=0):
    return list(G)[start::2]


CALLS = {
    "pagerank": lambda G, w: nx.pagerank(G, weight=w, **TIGHT),
    "personalized": lambda G, w: nx.pagerank(G, 0.6, {"n0": 2, "absent": 1}, weight=w, **TIGHT),
    "dangling": lambda G, w: nx.pagerank(G, 0.9, ramp(G), weight=w, dangling={"n0": 1}, **TIGHT),
    "no restart": lambda G, w: nx.pagerank(G, 0.9, {"absent": 1}, weight=w),
    "no iteration": lambda G, w: nx.pagerank(G, max_iter=0, weight=w),
    "katz": lambda G, w: nx.katz_centrality(G, 0.04, ramp(G), weight=w, **TIGHT),
    "katz, raw": lambda G, w: nx.katz_centrality(G, -0.04, -2, normalized=False, weight=w, **TIGHT),
    "katz, short beta": lambda G, w: nx.katz_centrality(G, 0.01, {"absent": 1}, weight=w),
    "katz_numpy": lambda G, w: nx.katz_centrality_numpy(G, 0.7, weight=w) if len(G) > 1 else 0,
    "eigenvector": lambda G, w: nx.eigenvector_centrality(G, weight=w, **TIGHT),
    "eigenvector, no start": lambda G, w: nx.eigenvector_centrality(G, nstart={"n0": 0}, weight=w),
    "clustering": lambda G, w: nx.clustering(G, weight=w),
    "clustering of some": lambda G, w: nx.clustering(G, ["n0", "absent"], w),
    "clustering of one": lambda G, w: nx.clustering(G, "n0", w),
    "average_clustering": lambda G, w: nx.average_clustering(G, weight=w),
    "without zeros": lambda G, w: nx.average_clustering(G, half(G, 1), w, count_zeros=False),
    "triangles": lambda G, w: [nx.triangles(G, "n0"), nx.transitivity(G)],
    "densest": lambda G, w: [
        (found := nx.approximation.densest_subgraph(G, method="greedy++"))[0],
        len(found[1]),
    ],
    "densest, bad method": lambda G, w: nx.approximation.densest_subgraph(G, method="other"),
    "cut": lambda G, w: nx.cut_size(G, iter([*half(G), "absent"]), weight=w),
    "empty cut": lambda G, w: [nx.cut_size(G, [], weight=w), nx.cut_size(G, G, weight=w)],
    "overlapping cut": lambda G, w: nx.cut_size(G, half(G), list(G)[:5], w),
    "volume": lambda G, w: nx.volume(G, ["n0", "n0", "absent"], w),
    "conductance": lambda G, w: nx.conductance(G, half(G), weight=w),
    "normalized cut": lambda G, w: nx.normalized_cut_size(G, half(G), half(G, 1)[:2], w),
    "expansion": lambda G, w: nx.edge_expansion(G, half(G), weight=w),
    "not a partition": lambda G, w: nx.community.modularity(G, [G, G], w),
    "array": lambda G, w: nx.to_numpy_array(G, half(G)[::-1], np.float32, "F", weight=w, nonedge=7),
    "records": lambda G, w: nx.to_numpy_array(G, dtype=np.dtype([("weight", float)]), weight=None)[
        "weight"
    ],
    "repeated node": lambda G, w: nx.to_numpy_array(G, ["n0", "n0"]),
    "unknown node": lambda G, w: nx.laplacian_matrix(G, ["absent"]),
    "no node": lambda G, w: nx.adjacency_matrix(G, []),
    "bad format": lambda G, w: nx.to_scipy_sparse_array(G, format="other"),
    "stored entries": lambda G, w: nx.to_scipy_sparse_array(G, weight=w, format="coo").nnz,
    "laplacian": lambda G, w: nx.laplacian_matrix(G, half(G), w).toarray(),
    "normalized": lambda G, w: nx.normalized_laplacian_matrix(G, weight=w).toarray(),
    "spectrum": lambda G, w: nx.normalized_laplacian_spectrum(G, w),
    "connectivity": lambda G, w: nx.algebraic_connectivity(G, w, method="lanczos", seed=1),
    "normalized connectivity": lambda G, w: nx.algebraic_connectivity(G, w, True, seed=1),
    "component": lambda G, w: nx.node_connected_component(G, "absent"),
    "paths": lambda G, w: [nx.has_path(G, "n0", list(G)[-1]), len(nx.descendants(G, "n0"))],
    "path to nowhere": lambda G, w: nx.has_path(G, "n0", "absent"),
    "bridges": lambda G, w: [len(list(nx.bridges(G))), nx.has_bridges(G), nx.is_biconnected(G)],
    "blocks": lambda G, w: [len(block) for block in nx.biconnected_components(G)],
    "connectivities": lambda G, w: [nx.node_connectivity(G), nx.edge_connectivity(G)],
    "kinds": lambda G, w: [nx.is_planar(G), nx.is_bipartite(G), nx.is_forest(G)],
    "boundary": lambda G, w: [len(nx.node_boundary(G, some, half(G))) for some in ([], ["n0"])],
    "energy": lambda G, w: nx.laplacian_centrality(G, weight=w),
    "energy of some": lambda G, w: nx.laplacian_centrality(G, False, half(G)[::-1], w),
    "energy of a stranger": lambda G, w: (
        nx.laplacian_centrality(G, nodelist=list(G) * 2, weight=None) if len(G) > 1 else 0
    ),
    "stoer_wagner": lambda G, w: nx.stoer_wagner(G, w)[0],
    "flow": lambda G, w: nx.maximum_flow_value(G, "n0", list(G)[-1], w),
    "flow to nowhere": lambda G, w: nx.minimum_cut_value(G, "n0", "absent", w),
    "quotient": lambda G, w: nx.to_numpy_array(
        nx.quotient_graph(G, {0: half(G), 1: half(G, 1)[:3], 2: half(G, 1)[3:]}, weight=w)
    ),
    "quotient by a relation": lambda G, w: nx.quotient_graph(
        G, lambda u, v: u[-1] == v[-1], weight=w, create_using=nx.DiGraph
    ).size("weight"),
    "quotient of overlaps": lambda G, w: nx.quotient_graph(G, [G, G], weight=w),
    "is_weighted": lambda G, w: [nx.is_weighted(G, weight=w), nx.is_weighted(G, ("n0", "n1"), w)],
}


def assert_same(call, *pair):
    G, dense = pair
    try:
        expected = call(dense)
    except (nx.NetworkXException, ArithmeticError, KeyError, ValueError) as error:
        with pytest.raises(type(error)):
            call(G)
    else:
        assert call(G) == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.parametrize("name", CALLS)
def test_answers_and_exceptions_are_those_of_networkx(name, weight):
    for points in POINTS:
        print(points)
        assert_same(lambda G: CALLS[name](G, weight), *graphs(points))


@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.parametrize("points", ["two nodes", "blobs", "an isolated point", "twin components"])
def test_modularity(points, weight):
    assert_same(
        lambda G: nx.community.modularity(G, iter([half(G), [], half(G, 1)]), weight, 0.7),
        *graphs(points),
    )


@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("ends", [("n0", "n1"), ("n0", "n0"), ("n0", None), (None, "n1")])
@pytest.mark.parametrize("points", ["two nodes", "equal points", "blobs"])
def test_resistance_distance(points, ends, invert, weight):
    G, dense = graphs(points)
    if points == "blobs":  # few enough that the inverted weights stay within float64's digits
        G, dense = G.subgraph(half(G)), dense.subgraph(half(G))
        ends = tuple("n2" if end == "n1" else end for end in ends)
    assert_same(lambda G: nx.resistance_distance(G, *ends, weight, invert), G, dense)


@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.parametrize("points", ["two nodes", "equal points", "blobs"])
def test_sums_of_resistances(points, weight):
    pair = graphs(points)
    assert_same(lambda G: nx.current_flow_closeness_centrality(G, weight), *pair)
    assert_same(lambda G: nx.effective_graph_resistance(G, weight, invert_weight=False), *pair)
    assert_same(lambda G: nx.effective_graph_resistance(G.subgraph(half(G)), weight), *pair)
    assert_same(lambda G: nx.kemeny_constant(G, weight=weight), *pair)


def test_sums_of_resistances_on_more_nodes_than_are_eliminated_at_once():
    points = blobs(200, gap=3.0)
    weights = adjacency(points)
    expected = 200 * np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights).trace()
    G = kg.KernelGraph(points, bandwidth=1)
    assert nx.effective_graph_resistance(G, "weight", False) == pytest.approx(expected)


def test_sums_of_resistances_keep_a_cut_that_rounding_loses():
    G = kg.KernelGraph([0, 1, 21, 22], bandwidth=1)
    cut = adjacency(G.points)[:2, 2:].sum()
    assert nx.effective_graph_resistance(G, "weight", False) == pytest.approx(4 / cut)
    assert nx.kemeny_constant(G, weight="weight") == pytest.approx(np.exp(-0.5) / cut)


def test_sums_of_resistances_where_weights_underflow():
    for points in ("an isolated point", "a degree of 1e-200", "no weight"):
        assert_same(lambda G: nx.kemeny_constant(G, weight="weight"), *graphs(points))
    G = graphs("twin components")[0]
    with pytest.warns(UserWarning, match="bandwidth"):
        assert nx.effective_graph_resistance(G, "weight", invert_weight=False) == np.inf
    for call in (nx.kemeny_constant, nx.current_flow_closeness_centrality):
        with pytest.raises(nx.NetworkXError, match=r"not connected.*bandwidth"):
            call(G, weight="weight")


@pytest.mark.parametrize("normalized", [False, True])
def test_hits(normalized):
    ours, theirs = (nx.hits(G, 1000, 1e-12, normalized=normalized) for G in graphs("blobs"))
    for found, expected in zip(ours, theirs, strict=True):
        # networkx's singular vector may have either sign.
        assert found == pytest.approx({node: abs(expected[node]) for node in expected}, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_minimum_cuts_are_the_lightest_and_weigh_their_values(seed):
    points = blobs(24, centres=3, gap=2.0 + seed, seed=seed)
    G = kg.KernelGraph(points, bandwidth=1.5)
    weights = adjacency(points, bandwidth=1.5)
    value, (side, rest) = nx.stoer_wagner(G)
    assert sorted(side + rest) == list(G)
    assert weights[np.ix_(side, rest)].sum() == pytest.approx(value, rel=1e-9, abs=0)
    assert nx.stoer_wagner(G.copy())[0] == pytest.approx(value, rel=1e-9, abs=0)
    value, (side, rest) = nx.minimum_cut(G, 0, 2, "weight")
    assert 0 in side and 2 in rest and len(side) + len(rest) == len(G)
    assert weights[np.ix_(list(side), list(rest))].sum() == pytest.approx(value, rel=1e-9, abs=0)
    assert nx.minimum_cut_value(G.copy(), 0, 2, "weight") == pytest.approx(value, rel=1e-9, abs=0)


def test_the_lighter_of_two_cuts_far_below_rounding_is_found():
    G = kg.KernelGraph([0, 1, 21, 22, 37, 38], bandwidth=1)
    assert nx.minimum_cut(G, 0, 5, "weight")[1] == ({0, 1}, {2, 3, 4, 5})
    assert nx.stoer_wagner(G)[1] == ([0, 1], [2, 3, 4, 5])
    with pytest.raises(nx.NetworkXUnbounded, match='capacity="weight"'):
        nx.minimum_cut(G, 0, 5)


@pytest.mark.parametrize("steps", [0, 1, 2, 3, 30])
@pytest.mark.parametrize("name", ["harmonic_function", "local_and_global_consistency"])
def test_node_classification(name, steps):
    classify = getattr(nx.node_classification, name)
    G = kg.KernelGraph(np.vstack([blobs(40, gap=2.0), [[500, 0]]]), bandwidth=0.5)
    with pytest.raises(nx.NetworkXError, match="labeled by 'label'"):
        classify(G)
    nx.set_node_attributes(G, {9: "b", 2: "c", 4: "a", 7: "c"}, "label")
    assert classify(G, max_iter=steps) == classify(G.copy(), max_iter=steps)


def test_resistance_across_a_cut_that_rounding_loses_warns():
    G = kg.KernelGraph([0, 1, 20, 21], bandwidth=1)
    with pytest.warns(kg.AccuracyWarning, match="bandwidth"):
        nx.resistance_distance(G, 0, weight="weight", invert_weight=False)
    with pytest.raises(ZeroDivisionError, match="invert_weight=False"):
        nx.resistance_distance(graphs("no weight")[0], "n0", "n1", "weight")


def test_a_katz_series_that_diverges_names_the_largest_alpha():
    G, dense = graphs("blobs")
    limit = 1 / np.linalg.eigvalsh(nx.to_numpy_array(dense))[-1]
    with pytest.raises(nx.PowerIterationFailedConvergence, match=f"less than {limit:.3g}"):
        nx.katz_centrality(G, 1.01 * limit, weight="weight")
    with pytest.raises(nx.PowerIterationFailedConvergence):
        nx.katz_centrality(G, 0.1)
    assert_same(lambda G: nx.katz_centrality(G, 0.95 * limit, weight="weight", **TIGHT), G, dense)


def test_too_few_iterations_are_an_error():
    with pytest.raises(nx.PowerIterationFailedConvergence):
        nx.pagerank(graphs("blobs")[0], max_iter=2, tol=1e-12)


def test_a_value_that_is_not_finite_is_named():
    with pytest.raises(ValueError, match="personalization is nan at node 'n3'"):
        nx.pagerank(graphs("blobs")[0], personalization={"n3": np.nan})


def test_the_top_eigenvector_does_not_depend_on_the_size_of_the_weights():
    points = 30 * np.eye(200) / 2**0.5 + np.random.default_rng(0).normal(0, 0.003, (200, 200))
    weights = adjacency(points)
    assert 0 < weights.max() < 1e-190
    found = nx.eigenvector_centrality(kg.KernelGraph(points, bandwidth=1), weight="weight")
    expected = np.abs(np.linalg.eigh(weights / weights.max())[1][:, -1])
    assert np.allclose(list(found.values()), expected, atol=1e-8)


@pytest.mark.parametrize("normalized", [False, True])
def test_the_fiedler_vector_and_what_follows_from_it(normalized):
    G, dense = graphs("blobs")
    options = {"normalized": normalized, "seed": 1}
    found, expected = (nx.fiedler_vector(graph, **options) for graph in (G, dense))
    assert abs(found @ expected) == pytest.approx(1)
    sides, order = nx.spectral_bisection(dense, **options), nx.spectral_ordering(dense, **options)
    assert nx.spectral_bisection(G, **options) in (sides, sides[::-1])
    assert nx.spectral_ordering(G, **options) in (order, order[::-1])
    with pytest.raises(nx.NetworkXError, match="unknown method"):
        nx.fiedler_vector(G, method="other")


def test_without_weights_any_balanced_unit_vector_is_a_fiedler_vector():
    vector = nx.fiedler_vector(graphs("blobs")[0], weight=None, seed=1)
    assert (vector.sum(), vector @ vector) == pytest.approx((0, 1))


def test_weights_that_underflow_disconnect_the_laplacian():
    G = kg.KernelGraph([1, 100, 0, 102, 2, 101, 500], bandwidth=1)
    with pytest.raises(nx.NetworkXError, match=r"not connected.*bandwidth"):
        nx.spectral_bisection(G)
    order = nx.spectral_ordering(G, seed=1)
    assert order[:3] in ([2, 0, 4], [4, 0, 2]) and order[3:] in ([1, 5, 3, 6], [3, 5, 1, 6])


@pytest.mark.parametrize("normalized", [False, True])
def test_a_cut_far_below_rounding_is_still_the_bisection(normalized):
    G = kg.KernelGraph([0, 1, 2, 25, 26], bandwidth=1)
    sides = nx.spectral_bisection(G, normalized=normalized, seed=1)
    assert sorted(sides, key=min) == [{0, 1, 2}, {3, 4}]


@pytest.mark.skipif(not hasattr(nx, "random_walk"), reason="new in networkx 3.7")
@pytest.mark.parametrize("weight", ["weight", None])
def test_a_random_walk_steps_in_proportion_to_weight(weight):
    G = kg.KernelGraph([0, 1, 2.5], bandwidth=1.5)
    steps = np.array(list(islice(nx.random_walk(G, start=0, weight=weight, seed=1), 3000)))
    assert list(islice(nx.random_walk(G, start=0, weight=weight, seed=1), 20)) == list(steps[:20])
    chances = adjacency(G.points, bandwidth=1.5) if weight else 1 - np.eye(3)
    for row in range(3):
        reached = steps[1:][steps[:-1] == row]
        # Five standard errors: a false alarm for one seed in 100,000.
        shares, slack = np.bincount(reached, minlength=3) / len(reached), 2.5 / len(reached) ** 0.5
        assert shares == pytest.approx(chances[row] / chances[row].sum(), abs=slack)
        assert shares[row] == 0
    assert list(nx.random_walk(graphs("no weight")[0], start="n0", weight="weight")) == ["n0"]
    with pytest.raises(nx.NodeNotFound):
        next(nx.random_walk(G, start="absent", weight=weight))


@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.filterwarnings("ignore:.*ignores the weights")
def test_katz_takes_an_array_as_beta(weight):
    G, beta = kg.KernelGraph(blobs(9), epsilon=0), np.arange(9)[:, None]
    ours, theirs = (nx.katz_centrality_numpy(H, 0.05, beta, weight=weight) for H in (G, G.copy()))
    assert ours == pytest.approx(theirs)
    expected = nx.katz_centrality(G.copy(), 0.05, dict(enumerate(range(9))), weight=weight, **TIGHT)
    assert nx.katz_centrality(G, 0.05, np.arange(9), weight=weight, **TIGHT) == pytest.approx(
        expected
    )
    with pytest.raises(nx.NetworkXError, match=r"or \(n, 1\)"):
        nx.katz_centrality_numpy(G, 0.05, beta[:4], weight=weight)
