"""Resistances, minimum cuts, quotients and classifiers on graphs too large to be stored.

The points are repeated, so the dense answers follow from a small matrix. Each bound is meant to
hold for 99% of seeds.
"""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, laplacian, share_within

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms import pseudoinverse, resistance

DISTINCT, COPIES = 300, 7
N = DISTINCT * COPIES
each_seed = pytest.mark.parametrize("seed", range(3))


@cache
def case(gap, seed):
    """Two blobs, and the weight from one node to all the copies of each point."""
    points = blobs(DISTINCT, gap=gap, seed=seed)
    weights = COPIES * adjacency(points) + (COPIES - 1) * np.eye(DISTINCT)
    return kg.KernelGraph(np.repeat(points, COPIES, axis=0), bandwidth=1, seed=seed), weights


@pytest.fixture(autouse=True)
def sample_the_resistances(monkeypatch):
    monkeypatch.setattr(resistance, "_ELIMINATED_NODES", 0)


def values(by_node):
    return np.array(list(by_node.values()))


@pytest.mark.parametrize(("gap", "seed"), [(2.0, 0), (2.0, 1), (9.0, 1)])
def test_sums_of_resistances(gap, seed):
    G, weights = case(gap, seed)
    degrees = weights.sum(axis=1)
    # Each vector that adds up to 0 on the copies of one point has the eigenvalue degree + 1.
    diagonal = (
        np.linalg.pinv(laplacian(weights)).diagonal() + (COPIES - 1) / (degrees + 1)
    ) / COPIES
    sums = np.repeat(N * diagonal + COPIES * diagonal.sum(), COPIES)
    closeness = values(nx.current_flow_closeness_centrality(G, "weight"))
    assert share_within(closeness, 1 / sums) >= 0.99
    kemeny = np.sum(1 / np.linalg.eigvalsh(laplacian(weights, normalized=True))[1:])
    kemeny += (COPIES - 1) * np.sum(degrees / (degrees + 1))
    assert nx.kemeny_constant(G, weight="weight") == pytest.approx(kemeny, rel=0.1)


def test_resistances_across_a_cut_far_below_rounding():
    G, weights = case(25.0, 0)
    cut = COPIES * weights[::2, 1::2].sum()
    assert cut < 1e-50
    total = nx.effective_graph_resistance(G, "weight", invert_weight=False)
    assert total == pytest.approx((N / 2) ** 2 / cut, rel=0.1)


def test_resistances_warn_when_the_samples_run_out(monkeypatch):
    monkeypatch.setattr(pseudoinverse, "_MOST_SAMPLES", 1)
    with pytest.warns(kg.AccuracyWarning, match="resistances"):
        nx.kemeny_constant(case(9.0, 0)[0], weight="weight")


def test_weights_that_underflow_leave_no_finite_resistance_and_a_cut_of_zero():
    G, _ = case(100.0, 0)
    with pytest.raises(nx.NetworkXError, match="not connected"):
        nx.current_flow_closeness_centrality(G, "weight")
    value, sides = nx.stoer_wagner(G)
    assert value == 0 and len(sides[0]) == N / 2
    assert nx.maximum_flow_value(G, 0, COPIES, "weight") == 0


@each_seed
@pytest.mark.parametrize("gap", [2.0, 9.0, 25.0])
def test_minimum_cuts(gap, seed):
    G, weights = case(gap, seed)
    degrees = weights.sum(axis=1)
    between_blobs = COPIES * weights[::2, 1::2].sum()
    found = [nx.stoer_wagner(G), nx.minimum_cut(G, 0, COPIES, "weight")]
    for (value, (side, rest)), degree in zip(
        found, [degrees.min(), degrees[:2].min()], strict=True
    ):
        assert len(side) + len(rest) == N
        true = nx.cut_size(G, side, weight="weight")  # exact, as the sides have few pairs
        assert value == pytest.approx(true, rel=0.1, abs=0)
        assert true <= 1.1 * min(degree, between_blobs)


@each_seed
def test_laplacian_centrality(seed):
    G, weights = case(9.0, seed)
    degrees = weights.sum(axis=1)
    squares = ((weights - (COPIES - 1) * np.eye(DISTINCT)) ** 2).sum(axis=1) / COPIES + COPIES - 1
    drops = np.repeat(degrees**2 + squares + 2 * weights @ degrees, COPIES)
    assert share_within(values(nx.laplacian_centrality(G, normalized=False)), drops) >= 0.99


@each_seed
def test_quotient_graph(seed):
    G, weights = case(25.0, seed)
    blocks = np.arange(DISTINCT) % 4
    blocks[:3] = 4
    blocks[-20:] = 5  # these are left out
    partition = [np.flatnonzero(np.repeat(blocks, COPIES) == block).tolist() for block in range(5)]
    quotient = nx.quotient_graph(G, partition, relabel=True)
    assert quotient.number_of_edges() == 10
    assert quotient.nodes[4]["nnodes"] == 3 * COPIES
    for a, b, weight in quotient.edges(data="weight"):
        expected = COPIES * weights[blocks == a][:, blocks == b].sum()
        assert weight == pytest.approx(expected, rel=0.1, abs=0)


@each_seed
@pytest.mark.parametrize("is_harmonic", [True, False])
def test_node_classification(is_harmonic, seed):
    G, weights = case(3.0, seed)
    known = np.arange(12)
    labels = {node: node // COPIES % 2 for node in range(len(known) * COPIES)}
    nx.set_node_attributes(G, labels, "blob")
    degrees = weights.sum(axis=1)
    sources = np.zeros((DISTINCT, 2))
    sources[known, known % 2] = 1
    if is_harmonic:
        step = weights / degrees[:, None]
        step[known] = 0
        found = nx.node_classification.harmonic_function(G, label_name="blob")
    else:
        step = 0.99 * weights / np.sqrt(np.outer(degrees, degrees))
        found = nx.node_classification.local_and_global_consistency(G, label_name="blob")
    scores = np.zeros_like(sources)
    for _ in range(30):
        scores = step @ scores + sources
    scores = np.repeat(scores, COPIES, axis=0)
    assert np.mean(scores[np.arange(N), found] >= 0.9 * scores.max(axis=1)) >= 0.99
    assert np.mean(found == scores.argmax(axis=1)) >= 0.9


def test_nodes_that_no_label_reaches_are_reported():
    G = kg.KernelGraph(np.arange(N), bandwidth=1)
    nx.set_node_attributes(G, {0: "first", N - 1: "last"}, "label")
    with pytest.warns(kg.AccuracyWarning, match="no label reached"):
        nx.node_classification.harmonic_function(G)
