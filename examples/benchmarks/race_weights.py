"""networkx's functions of the weights, against an exact pass and against dense SciPy."""

import networkx as nx
import numpy as np
from datasets import moons
from measure import figures, percent, row, sample, sum_error, table, timed, verdict
from race_sums import blas_degrees
from scipy.linalg import eigvalsh, inv
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg

BANDWIDTH = 0.12
#: The exact pass is timed on this many rows.
ROWS = 4096
BLOCKS = 6
#: One node in this many has a label.
NODES_A_LABEL = 50

CALLS = {
    "hits": lambda G: nx.hits(G)[0],
    "laplacian_centrality": nx.laplacian_centrality,
    "current_flow_closeness_centrality": lambda G: nx.current_flow_closeness_centrality(
        G, "weight"
    ),
    "effective_graph_resistance": lambda G: nx.effective_graph_resistance(G, "weight", False),
    "kemeny_constant": lambda G: nx.kemeny_constant(G, weight="weight"),
    "stoer_wagner": nx.stoer_wagner,
    "minimum_cut": lambda G: nx.minimum_cut(G, 0, 1, "weight"),
    "quotient_graph": lambda G: nx.quotient_graph(
        G, [range(block, len(G), BLOCKS) for block in range(BLOCKS)]
    ),
    "harmonic_function": nx.node_classification.harmonic_function,
    "local_and_global_consistency": nx.node_classification.local_and_global_consistency,
    "fast_label_propagation_communities": lambda G: list(
        nx.community.fast_label_propagation_communities(G, weight="weight", seed=0)
    ),
    "greedy_modularity_communities": lambda G: nx.community.greedy_modularity_communities(
        G, "weight"
    ),
}


def ours(points, name):
    G = kg.KernelGraph(points, bandwidth=BANDWIDTH)
    labels = {node: bool(points[node, 1] > 0) for node in range(0, len(G), NODES_A_LABEL)}
    nx.set_node_attributes(G, labels, "label")
    return CALLS[name](G)


def dense_hits(weights):
    vector = np.abs(eigsh(weights, 1, which="LA")[1][:, 0])
    return vector / vector.sum()


def dense_laplacian_centrality(weights):
    degrees = weights.sum(axis=1)
    energies = degrees**2 + np.einsum("ij,ij->i", weights, weights)
    return (energies + 2 * weights @ degrees) / energies.sum()


def resistance_sums(weights):
    n = len(weights)
    diagonal = inv(laplacian(weights) + 1 / n).diagonal() - 1 / n
    return n * diagonal + diagonal.sum()


DENSE = {
    "hits": dense_hits,
    "laplacian_centrality": dense_laplacian_centrality,
    "current_flow_closeness_centrality": lambda weights: 1 / resistance_sums(weights),
    "effective_graph_resistance": lambda weights: resistance_sums(weights).sum() / 2,
    "kemeny_constant": lambda weights: (1 / eigvalsh(laplacian(weights, normed=True))[1:]).sum(),
}


def dense(points, name):
    weights = np.exp(-cdist(points, points, "sqeuclidean") / (2 * BANDWIDTH**2))
    np.fill_diagonal(weights, 0)
    return DENSE[name](weights)


def race(settings):
    points, _ = moons(settings.size(200_000))
    rows = sample(points, ROWS)
    exact_pass = blas_degrees(points, BANDWIDTH, rows)[0]
    table(
        "Functions of the weights, against one exact pass",
        f"""Two moons, {len(points):,} points, at bandwidth {BANDWIDTH:g}. networkx, igraph and
        SciPy would need every edge in memory. Merely to compute the weights once, in float32 tiles
        on all cores, takes {figures(exact_pass)} s, as timed on {len(rows):,} rows.""",
        *("function", "seconds", "speed-up"),
    )
    for name in CALLS:
        ours(points[sample(points, 3000)], name)  # compiles it
        seconds, _ = timed(ours, points, name, least=1)
        row(f"`{name}`", figures(seconds), verdict(seconds, exact_pass))


def against_dense(settings):
    points, _ = moons(settings.size(8000))
    table(
        "Functions of the weights, against dense SciPy",
        f"""Two moons, {len(points):,} points, at bandwidth {BANDWIDTH:g}. The error of `hits` is
        the relative distance between the vectors.""",
        *("function", "ours, s", "error", "SciPy, s", "speed-up"),
    )
    for name in DENSE:
        seconds, found = timed(ours, points, name)
        theirs, expected = timed(dense, points, name, least=1)
        if isinstance(found, dict):
            found = np.array(list(found.values()))
        if name == "hits":
            error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
        else:
            error = sum_error(found, expected)
        row(
            f"`{name}`", figures(seconds), percent(error), figures(theirs), verdict(seconds, theirs)
        )
