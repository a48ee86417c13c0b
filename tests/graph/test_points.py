import numpy as np
import pandas as pd
import pytest
from reference import adjacency, blobs, kernel_between

import nx_kernelgraph as kg

X = blobs(20)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([], {}, "no points"),
        ({}, {}, "no points"),
        (np.empty((0, 3)), {}, "no points"),
        (np.empty((3, 0)), {}, "no coordinates"),
        (pd.DataFrame(X[:2], index=["a", "a"]), {}, r"'a' is repeated.*index.*nodes=range\(2\)"),
        ({"a": 0}, {"nodes": ["b"]}, "leave out nodes"),
        *[(X, {"bandwidth": bad}, "bandwidth") for bad in (0, -1, np.nan, np.inf, None, [1], True)],
        (X, {"bandwidth": "scott"}, "'median', 'local'"),
        (X, {"bandwidth": 1, "gamma": 1}, "only one"),
        (X, {"gamma": 0}, "gamma"),
        (X, {"kernel": "gausian"}, "'gaussian'"),
        (X, {"epsilon": 1}, "epsilon"),
        (X, {"seed": "a"}, "seed"),
        (X, {"estimator": "fast"}, "estimator"),
        (X, {"estimator": "fast", "epsilon": 0}, "estimator"),
        (X, {"bandwidth": 1e-160}, "bandwidth of 1e-160"),
        ([*range(9), 1e200], {}, "bandwidth.*row 9"),
        ([-1e308, 1e308], {}, "bandwidth"),
        ([0, 1e-320], {}, "bandwidth"),
    ],
)
def test_bad_arguments_are_named(points, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kg.KernelGraph(points, **options)


@pytest.mark.parametrize(
    ("kernel", "weight"),
    [
        ("rbf", np.exp(-0.1 * 25)),
        ("exponential", np.exp(-0.1 * 5)),
        ("laplacian", np.exp(-0.1 * 7)),
        ("rational_quadratic", 1 / (1 + 0.1 * 25)),
    ],
)
def test_gamma_means_what_it_does_in_scikit_learn(kernel, weight):
    G = kg.KernelGraph([[0, 0], [3, 4]], kernel, gamma=0.1)
    assert G[0][1]["weight"] == pytest.approx(weight, rel=1e-12)


@pytest.mark.parametrize("unit", [1e-290, 1e-30, 1e30, 1e290])
def test_any_unit_gives_the_same_graph(unit):
    with np.errstate(all="raise"):
        degrees = kg.KernelGraph(X * unit, bandwidth=unit).weighted_degrees()
    np.testing.assert_allclose(degrees, adjacency(X).sum(axis=1), rtol=1e-10)


def test_a_vector_of_queries_is_one_point_unless_the_points_are_on_a_line():
    plane, line = kg.KernelGraph(X, bandwidth=1), kg.KernelGraph(X[:, 0], bandwidth=1)
    assert plane.kde([1, 2]).tolist() == plane.kde([[1, 2]]).tolist()
    assert line.kde([1, 2]).tolist() == line.kde([[1], [2]]).tolist()
    assert plane.kde([]).shape == plane.kde(np.empty((0, 2))).shape == (0,)


def test_queries_are_not_rounded_to_float32_points():
    G = kg.KernelGraph(np.float32([1e4]), "laplacian", bandwidth=1e-4)
    assert G.kde([1e4 + 1e-4]) == pytest.approx(np.exp(-1), rel=1e-6)


@pytest.mark.parametrize(
    ("queries", "message"),
    [
        (np.zeros((4, 3)), r"shape \(4, 3\).*\(m, 2\)"),
        (np.zeros(4), r"shape \(4,\).*\(m, 2\)"),
        ([[0, 0], [1e200, 0]], "queries.*bandwidth.*row 1"),
        (pd.DataFrame(X, columns=["y", "x"]), r"another order.*\['x', 'y'\]"),
    ],
)
def test_bad_queries_are_refused(queries, message):
    with pytest.raises(ValueError, match=message):
        kg.KernelGraph(pd.DataFrame(X, columns=["x", "y"])).kde(queries)


def test_weights_follow_the_nodes_or_come_in_a_mapping():
    G, weights = kg.KernelGraph(X[:3], bandwidth=4, nodes="abc"), np.array([2, 0, 5])
    expected = kernel_between(X, X[:3], bandwidth=4) @ weights
    for form in (weights, [2, 0, 5], pd.Series(weights), weights[:, None], {"c": 5, "a": 2}):
        np.testing.assert_allclose(G.kde(X, form), expected)
    for scale in (1e-280, 1e300):
        np.testing.assert_allclose(G.kde(X, weights * scale), expected * scale)
    assert not G.kde(X, {}).any() and not G.kde(X, [0, 0, 0]).any()


def test_weights_may_have_any_sign_and_several_columns():
    G = kg.KernelGraph(X[:3], bandwidth=4, nodes="abc")
    weights = np.array([[2, -1], [0, 0], [-5, 3]])
    expected = kernel_between(X, X[:3], bandwidth=4) @ weights
    for form in (weights, pd.DataFrame(weights), {"c": [-5, 3], "a": [2, -1]}):
        np.testing.assert_allclose(G.kde(X, form), expected)
    np.testing.assert_allclose(G.kde(X, weights[:, 0]), expected[:, 0])
    assert G.kde(X, weights[:, :1]).shape == (len(X),)
    assert G.kde(X[:0], weights).shape == (0, 2)
    with pytest.raises(ValueError, match="epsilon must be"):
        G.kde(X, epsilon=1)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2], "each of the 3 nodes"),
        (np.ones((2, 3)), r"shape \(2, 3\)"),
        (np.ones((3, 0)), r"shape \(3, 0\)"),
        (np.ones((3, 2, 2)), r"shape \(3, 2, 2\)"),
        ([1, 2, np.nan], "row 2 of weights is missing"),
        ({"c": np.inf}, r"\('c'\) of weights is infinite"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        kg.KernelGraph(X[:3], nodes="abc").kde(X, weights)
