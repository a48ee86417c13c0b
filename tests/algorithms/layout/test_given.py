import copy

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import KDTree
from sklearn.datasets import load_digits

import nx_kernelgraph as kg

X, DIGITS = (part[:900] for part in load_digits(return_X_y=True))
IS_NEW_CLASS = DIGITS % 5 == 0
IS_OLD = (np.arange(len(X)) < 600) & ~IS_NEW_CLASS


@pytest.fixture(scope="module")
def G():
    return kg.KernelGraph(X, bandwidth="adaptive")


@pytest.fixture(scope="module")
def before():
    old = np.flatnonzero(IS_OLD)
    return kg.layout(kg.KernelGraph(X[old], bandwidth="adaptive", nodes=old.tolist()), seed=0)


def array_of(pos):
    return np.array(list(pos.values()))


def purity(pos, rows):
    places = array_of(pos)
    nearest = KDTree(places).query(places[rows], 11)[1][:, 1:]
    return np.mean(DIGITS[nearest] == DIGITS[rows, None])


@pytest.mark.parametrize(
    ("seed", "unit", "origin"), [(0, 1, 0), (1, 500, 1e6), (2, 1e-200, 0), (3, 1e200, 0)]
)
def test_old_rows_stay_new_ones_join_them_and_new_classes_get_room(G, before, seed, unit, origin):
    pos = {node: origin + unit * place for node, place in before.items()}
    untouched = copy.deepcopy(pos)
    after = kg.layout(G, pos=pos, fixed=pos, seed=seed)
    assert list(after) == list(G)
    for node, place in untouched.items():
        assert np.array_equal(after[node], place)
        assert np.array_equal(pos[node], place)
    after = {node: (place - origin) / unit for node, place in after.items()}
    assert np.abs(array_of(after)).max() < 2.5
    fresh = kg.layout(G, seed=seed)
    for rows in (IS_NEW_CLASS, ~IS_OLD & ~IS_NEW_CLASS):
        assert purity(after, rows) > 0.9 * purity(fresh, rows)


@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_is_not_fixed_moves_a_little_and_is_rescaled(G, before, seed):
    after = array_of(kg.layout(G, pos={v: 9 * p for v, p in before.items()}, seed=seed))
    assert np.abs(after).max() == pytest.approx(1)
    for ours, given in zip(after[IS_OLD].T, array_of(before).T, strict=True):
        assert 0.85 < np.corrcoef(ours, given)[0, 1] < 0.9999


@pytest.mark.parametrize("seed", range(3))
def test_a_few_anchors_turn_and_scale_a_grid(seed):
    G = nx.grid_2d_graph(15, 15)
    corners = {node: node for node in [(0, 0), (0, 14), (14, 0), (14, 14)]}
    places = array_of(kg.layout(G, pos=corners, fixed=iter(corners), seed=seed))
    assert np.linalg.norm(places - list(G), axis=1).mean() < 2


def test_one_anchor_only_moves_the_map():
    places = array_of(kg.layout(nx.cycle_graph(20), pos={3: (50, 70)}, fixed=[3], seed=0))
    assert places[3].tolist() == [50, 70]
    assert 1 < np.ptp(places, axis=0).max() < 3


def test_all_nodes_or_none_may_be_given():
    G = nx.path_graph(5)
    pos = {node: [node, node**2, 1] for node in G}
    assert array_of(kg.layout(G, 3, pos=pos, fixed=G)).tolist() == list(pos.values())
    plain = array_of(kg.layout(G, seed=0))
    assert np.array_equal(array_of(kg.layout(G, pos={}, fixed=[], seed=0)), plain)
    assert kg.layout(nx.empty_graph(1), pos={0: (2, 3)}, fixed=[0])[0].tolist() == [2, 3]


def test_nodes_that_have_left_are_ignored():
    pos = {0: (0, 0), 1: (1, 0), "gone": (5, 5)}
    assert list(kg.layout(nx.path_graph(3), pos=pos, fixed=pos, seed=0)) == [0, 1, 2]


def test_a_copy_joins_a_fixed_row_and_fixed_copies_stay_apart():
    G = kg.KernelGraph(X[[*range(40), 0, 1]], bandwidth="adaptive")
    pos = {0: (0.1, 0.7), 1: (1, 0), 41: (2, 0), 40: (9, 9)}
    after = kg.layout(G, pos=pos, fixed=[0, 1, 41], seed=0)
    assert [tuple(after[node]) for node in (0, 40, 1, 41)] == [pos[0], pos[0], pos[1], pos[41]]


@pytest.mark.parametrize(
    ("pos", "fixed", "error", "message"),
    [
        (None, [0], ValueError, "pass them as pos"),
        ({0: (0, 0)}, [1], ValueError, "fixed node 1 has no position"),
        ({0: (0, 0)}, [[0]], ValueError, "has no position"),
        ({0: (0, 0)}, 0, TypeError, "collection of nodes"),
        ({0: (0, 0)}, True, TypeError, "collection of nodes"),
        ({0: (0, 0), 1: (1, 1)}, np.array([True, False, False]), TypeError, "not a mask"),
        (np.zeros((3, 2)), None, TypeError, "pos must be a dict"),
        ({"0": (0, 0)}, None, ValueError, "no node of the graph"),
        ({0: (0, 0), 1: (0, 0, 0)}, None, ValueError, "dim=2 finite numbers; node 1 has"),
        ({0: (0, 0), 2: (0, np.nan)}, None, ValueError, "node 2 has"),
        ({0: ("1", "2")}, None, ValueError, "node 0 has"),
        ({0: (1j, 0)}, None, ValueError, "node 0 has"),
        ({0: None}, None, ValueError, "node 0 has None"),
    ],
)
def test_bad_positions_are_named(pos, fixed, error, message):
    with pytest.raises(error, match=message):
        kg.layout(nx.path_graph(3), pos=pos, fixed=fixed)
