"""networkx's calls on a neighbour graph, against its own code and against SciPy or igraph."""

import pickle
from itertools import islice

import networkx as nx
import numpy as np
from measure import figures, row, table, timed, verdict
from scipy.sparse import csgraph

import nx_kernelgraph as kg

NEIGHBORS = 10
SOURCES = 300
D = "distance"


class ByHand:
    """The graph as SciPy and igraph take it. Each method gives what networkx's call does."""

    def __init__(self, H):
        self.n = len(H)
        self.lengths = nx.to_scipy_sparse_array(H, weight=D)
        self.weights = H.to_scipy()
        self.graph = H.to_igraph()

    def from_one(self, source=0, **options):
        return dict(enumerate(csgraph.dijkstra(self.lengths, indices=source, **options).tolist()))

    def from_many(self):
        return {source: self.from_one(source) for source in range(min(SOURCES, self.n))}

    def route(self):
        _, parents = csgraph.dijkstra(self.lengths, indices=0, return_predecessors=True)
        path = [self.n - 1]
        while path[-1] != 0:
            path.append(int(parents[path[-1]]))
        return path[::-1]

    def tree(self):
        edges = csgraph.minimum_spanning_tree(self.lengths).tocoo()
        tree = nx.empty_graph(self.n)
        columns = edges.row.tolist(), edges.col.tolist(), edges.data.tolist()
        tree.add_weighted_edges_from(zip(*columns, strict=True), D)
        return tree

    def triangles(self):
        corners = np.array(self.graph.list_triangles(), int).ravel()
        return by_node(np.bincount(corners, minlength=self.n).tolist())

    def clustering(self):
        roots = (self.weights / self.weights.max()).power(1 / 3)
        degrees = np.diff(roots.indptr)
        sums = (roots @ roots).multiply(roots).sum(axis=1)
        return by_node((sums / (degrees * (degrees - 1))).tolist())

    def edge_betweenness(self):
        values = self.graph.edge_betweenness(weights=D)
        return dict(zip(self.graph.get_edgelist(), values, strict=True))

    def all_pairs(self):
        return csgraph.dijkstra(self.lengths)


def by_node(values):
    return dict(enumerate(values))


# The name, the number of nodes, networkx's call, the peer, and the same call by hand.
RACES = [
    (
        "single_source_dijkstra_path_length",
        50_000,
        lambda H: nx.single_source_dijkstra_path_length(H, 0, weight=D),
        "SciPy",
        ByHand.from_one,
    ),
    (
        "multi_source_dijkstra_path_length",
        50_000,
        lambda H: nx.multi_source_dijkstra_path_length(H, {0, 1, 2}, weight=D),
        "SciPy",
        lambda hand: hand.from_one([0, 1, 2], min_only=True),
    ),
    (
        "dijkstra_path",
        50_000,
        lambda H: nx.dijkstra_path(H, 0, len(H) - 1, D),
        "SciPy",
        ByHand.route,
    ),
    (
        "shortest_path",
        50_000,
        lambda H: nx.shortest_path(H, 0, len(H) - 1, D),
        "igraph",
        lambda hand: hand.graph.get_shortest_path(0, hand.n - 1, weights=D),
    ),
    (
        "single_source_shortest_path_length",
        50_000,
        lambda H: nx.single_source_shortest_path_length(H, 0),
        "igraph",
        lambda hand: by_node(hand.graph.distances(0)[0]),
    ),
    (
        f"all_pairs_dijkstra_path_length, {SOURCES} sources",
        2000,
        lambda H: dict(islice(nx.all_pairs_dijkstra_path_length(H, weight=D), SOURCES)),
        "SciPy",
        ByHand.from_many,
    ),
    (
        "connected_components",
        50_000,
        lambda H: list(nx.connected_components(H)),
        "igraph",
        lambda hand: [set(part) for part in hand.graph.connected_components()],
    ),
    (
        "articulation_points",
        50_000,
        lambda H: set(nx.articulation_points(H)),
        "igraph",
        lambda hand: set(hand.graph.articulation_points()),
    ),
    (
        "minimum_spanning_tree",
        50_000,
        lambda H: nx.minimum_spanning_tree(H, D),
        "SciPy",
        ByHand.tree,
    ),
    ("core_number", 50_000, nx.core_number, "igraph", lambda hand: by_node(hand.graph.coreness())),
    ("triangles", 50_000, nx.triangles, "igraph", ByHand.triangles),
    (
        "clustering, weighted",
        10_000,
        lambda H: nx.clustering(H, weight="weight"),
        "SciPy",
        ByHand.clustering,
    ),
    (
        "degree_assortativity_coefficient",
        50_000,
        nx.degree_assortativity_coefficient,
        "igraph",
        lambda hand: hand.graph.assortativity_degree(),
    ),
    (
        "betweenness_centrality",
        1000,
        lambda H: nx.betweenness_centrality(H, weight=D),
        "igraph",
        lambda hand: by_node(hand.graph.betweenness(weights=D)),
    ),
    (
        "edge_betweenness_centrality",
        1000,
        lambda H: nx.edge_betweenness_centrality(H, weight=D),
        "igraph",
        ByHand.edge_betweenness,
    ),
    (
        "closeness_centrality",
        1000,
        lambda H: nx.closeness_centrality(H, distance=D),
        "SciPy",
        lambda hand: by_node(((hand.n - 1) / hand.all_pairs().sum(axis=1)).tolist()),
    ),
    (
        "harmonic_centrality",
        1500,
        nx.harmonic_centrality,
        "igraph",
        lambda hand: by_node(hand.graph.harmonic_centrality(normalized=False)),
    ),
    (
        "eccentricity",
        1000,
        lambda H: nx.eccentricity(H, weight=D),
        "SciPy",
        lambda hand: by_node(hand.all_pairs().max(axis=1).tolist()),
    ),
    (
        "diameter",
        1000,
        lambda H: nx.diameter(H, weight=D),
        "SciPy",
        lambda hand: hand.all_pairs().max(),
    ),
    (
        "maximum_flow_value",
        10_000,
        lambda H: nx.maximum_flow_value(H, 0, 1, "weight"),
        "igraph",
        lambda hand: hand.graph.maxflow_value(0, 1, "weight"),
    ),
]


def neighbor_graph(settings, n):
    _, points = settings.data("places", n)
    points = np.unique(points, axis=0)  # igraph's betweenness refuses a length of 0
    G = kg.KernelGraph(points, bandwidth=points.std() / 4)
    return kg.neighbor_graph(G, NEIGHBORS, connected=True)


def race(settings):
    table(
        "A neighbour graph, against networkx, SciPy and igraph",
        f"""Data: places, each joined to its {NEIGHBORS} nearest. networkx runs its own code on a
        plain copy. The peer is called by hand on a graph that it already holds, and its answer is
        put in networkx's container. Our first call is on a new graph, and includes making what
        later calls reuse: the arrays, igraph's graph, the components and the triangles.""",
        *("call", "nodes", "first call, s", "later, s", "networkx, s", "first call's speed-up"),
        *("peer", "peer, s", "later call's speed-up"),
    )
    graphs = {}
    for name, n, call, peer, by_hand in RACES:
        if n not in graphs:
            H = neighbor_graph(settings, n)
            graphs[n] = H, H.to_networkx(), ByHand(H), pickle.dumps(H)
        H, plain, hand, stored = graphs[n]
        later, _ = timed(call, H)
        first, _ = timed(call, pickle.loads(stored), least=1, most=1)
        theirs, _ = timed(call, plain, least=1)
        peers, _ = timed(by_hand, hand)
        row(
            *(name, f"{len(H):,}", figures(first), figures(later)),
            *(figures(theirs), verdict(first, theirs), peer, figures(peers), verdict(later, peers)),
        )
