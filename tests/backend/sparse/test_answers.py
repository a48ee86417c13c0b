"""Every function of `backend/sparse`, against networkx's own code on a plain graph."""

import inspect
import math
import random
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import islice, product

import networkx as nx
import numpy as np
import pytest

import nx_kernelgraph as kg
from nx_kernelgraph.backend import serving
from nx_kernelgraph.backend.declarations import Case
from nx_kernelgraph.core.dispatcher import dispatchable_named

RELEASE = tuple(int(part) for part in nx.__version__.split(".")[:2])
# Until networkx 3.7, "centroid" names a function of trees.
ABSENT = {"barycenter"} if RELEASE >= (3, 7) else {"centroid"}
if RELEASE < (3, 6):
    ABSENT.add("hyper_wiener_index")
NAMES = sorted(
    name
    for (name, case), module in serving.MODULES.items()
    if case is Case.SPARSE and module.startswith("sparse.") and name not in ABSENT
)

# The manual says that their dicts have another order, or that they choose among equal answers.
OTHER_ORDER = {name for name in NAMES if "bellman_ford" in name} | {
    "floyd_warshall",
    "floyd_warshall_predecessor_and_distance",
}
if RELEASE < (3, 6):  # its weighted paths are not yet in the order of distance
    OTHER_ORDER |= {name for name in NAMES if "dijkstra" in name and "length" not in name}
    OTHER_ORDER |= {"johnson", "shortest_path", "voronoi_cells"}
OTHER_CHOICE = {"maximum_flow", "minimum_cut", "stoer_wagner"}
SLOW_IN_NETWORKX = {
    "average_node_connectivity",
    "all_pairs_node_connectivity",
    "all_pairs_all_shortest_paths",
}


def neighbors(points, k, labels=None, **options):
    G = kg.KernelGraph(points, bandwidth=1.0, nodes=labels)
    return kg.neighbor_graph(G, k, **options)


def with_copies(rng):
    points = rng.normal(size=(16, 2))
    points = rng.permutation(np.concatenate([points, points[:4], points[:2]]))
    return neighbors(points, 4, [f"p{row}" for row in range(22)], connected=True)


def in_pieces(rng):
    points = rng.normal(size=(21, 2)) + 50 * (np.arange(21) % 3 == 2)[:, None]
    return neighbors(points, 2)


def generic(rng):
    return neighbors(rng.normal(size=(20, 3)), 5, connected=True)


def lattice(rng):
    return neighbors(rng.permutation(list(product(range(4), range(5)))), None, radius=1.1)


def sparsifier(rng):
    return kg.sparsify(kg.KernelGraph(rng.normal(size=(20, 2))), edges=50, seed=1)


def shuffled(rng, edges=34, least=0):
    """Small integers on the edges, and nodes and neighbours in no order."""
    G = nx.Graph(name="shuffled")
    G.add_nodes_from(rng.permutation(18).tolist())
    pairs = list(nx.gnm_random_graph(18, edges, seed=rng).edges)
    for u, v in rng.permutation(pairs).tolist():
        G.add_edge(u, v, weight=int(rng.integers(1, 9)), distance=int(rng.integers(least, 4)))
    return G


def dense(rng):
    return shuffled(rng, edges=80, least=1)


def with_gaps(rng):
    """Many bridges, and edges that lack an attribute."""
    G = shuffled(rng, edges=19, least=1)
    for _, _, data in islice(G.edges(data=True), 0, None, 3):
        del data["distance"]
    return G


def with_loops(rng):
    G = shuffled(rng)
    G.add_edges_from((node, node, {"weight": 2, "distance": node % 2}) for node in range(0, 18, 3))
    return G


def tree(rng):
    return nx.random_labeled_tree(12, seed=rng)


def wheel(rng):
    return nx.wheel_graph(6)


def edgeless(rng):
    return nx.empty_graph(3)


def one_edge(rng):
    return nx.Graph([("a", "b", {"weight": 0.0, "distance": 0.0})])


def one_node(rng):
    return nx.empty_graph(1)


SMALL_KINDS = [tree, wheel, edgeless, one_edge, one_node]
KINDS = [with_copies, in_pieces, generic, lattice, sparsifier, shuffled, dense, with_gaps]
KINDS += [with_loops, *SMALL_KINDS]


@cache
def graphs(kind, seed=0):
    """A graph for the backend, and the same for networkx."""
    G = kind(np.random.default_rng(seed))
    for row, node in enumerate(G):
        G.nodes[node]["age"] = row % 4
    return G, G.to_networkx() if isinstance(G, kg.Sparsifier) else G


def choices(name, parameter, nodes):
    """The values to try for a parameter. The first is the usual one."""
    first, last = nodes[0], nodes[-1]
    some = nodes[::-3]
    is_optional = parameter.default is None
    match parameter.name:
        case "normalized" if name == "rich_club_coefficient":
            return [False]
        case "nbunch" if name == "all_pairs_node_connectivity":
            return [some, [first, "missing"]]
        case "states":
            return [None, dict.fromkeys(nodes, 0.5) | {first: 0}, {first: 1}]
        case "usebounds":
            return []  # on floats, networkx's bounds may never meet
        case "source" | "target" if isinstance(parameter.default, str):
            return []  # the direction of a degree
        case "distance" if name == "descendants_at_distance":
            return [2, 0, 50]
        case "k" if "betweenness" in name:
            # Before 3.6, networkx did not scale a sample as it now does.
            return [None, 1, 2, len(nodes)] if RELEASE >= (3, 6) else [None]
        case "k":
            return [3, 1, 2, 4, 5] + [None] * is_optional
        case "weight" | "distance":
            return ["distance", None, "weight"]
        case "capacity":
            return ["weight", "distance", "capacity"]
        case "source" | "s" | "_s" | "u" | "n" | "root":
            return [None] * is_optional + [first, nodes[len(nodes) // 2], "missing"]
        case "target" | "t" | "_t" | "v":
            return [None] * is_optional + [last, first, nodes[len(nodes) // 3], "missing"]
        case "sources" | "center_nodes" | "S":
            return [None] * is_optional + [some, set(nodes[:2]), [first, first], [], ["missing"]]
        case "targets" | "nodes" | "nbunch":
            return [None] * is_optional + [some, nodes[:-1], [first, "missing"], last]
        case "cutoff" | "radius" | "depth_limit":
            return [parameter.default, 2, 1.5, 0]
        case "method":
            return [parameter.default, "bellman-ford", "unknown"]
        case "algorithm":
            return ["kruskal", "unknown"]
        case "nodelist":
            return [None, nodes[::-1], nodes[1:]]
        case "attribute":
            return ["age"]
        case "seed":
            return [5]
        case "return_seen":
            return [None, True]
    if isinstance(parameter.default, bool):
        return [parameter.default, not parameter.default]
    return []


def calls(name, nodes, mixtures=3):
    """The usual arguments, each other value in turn, and some mixtures."""
    _, *parameters = inspect.signature(dispatchable_named(name).orig_func).parameters.values()
    options = {p.name: values for p in parameters if (values := choices(name, p, nodes))}
    usual = {key: values[0] for key, values in options.items()}
    yield usual
    for key, values in options.items():
        yield from (usual | {key: value} for value in values[1:])
    rng = random.Random(len(nodes))
    for _ in range(mixtures * (len(options) > 1)):
        yield {key: rng.choice(values) for key, values in options.items()}


def listed(value, is_ordered):
    """`value` as nested lists, which keep its order and the kinds of its containers."""
    if isinstance(value, nx.Graph):
        parts = [value.graph, dict(value.nodes(data=True)), nx.to_dict_of_dicts(value)]
        return [type(value), listed(parts, is_ordered)]
    if isinstance(value, Mapping):
        keys = value if is_ordered and not isinstance(value, Counter) else sorted(value, key=repr)
        return [type(value), *([key, listed(value[key], is_ordered)] for key in keys)]
    if isinstance(value, np.ndarray):
        return [value.dtype, listed(value.tolist(), is_ordered)]
    if isinstance(value, Iterator):
        return [Iterator, *(listed(item, is_ordered) for item in value)]
    if isinstance(value, list | tuple):
        return [type(value), *(listed(item, is_ordered) for item in value)]
    return value


def same(ours, theirs):
    if isinstance(theirs, list):
        is_alike = isinstance(ours, list) and len(ours) == len(theirs)
        return is_alike and all(map(same, ours, theirs))
    if isinstance(theirs, int | float) and isinstance(ours, int | float):
        if math.isnan(theirs):
            return math.isnan(ours)
        is_alike = type(ours) is type(theirs) or ours == theirs == 0
        return is_alike and math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-11)
    return ours == theirs


def in_floats(lengths):
    """Until networkx 3.7, Floyd and Warshall's method reads a missing length as 1.0, not 1."""
    return {u: {v: float(row[v]) for v in row} for u, row in lengths.items()}


def outcome(name, G, given):
    function = dispatchable_named(name)
    function = getattr(inspect.getmodule(function), function.__name__)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = function(G, **given)
            if name in OTHER_CHOICE:
                return result[0]
            if name == "floyd_warshall":
                result = in_floats(result)
            if name == "floyd_warshall_predecessor_and_distance":
                result = result[0], in_floats(result[1])
            is_bellman_ford = given.get("method") == "bellman-ford"
            if is_bellman_ford and "all_shortest_paths" in name and "target" not in given:
                result = dict(result)
            return listed(result, name not in OTHER_ORDER and not is_bellman_ford)
    except Exception as error:
        return [type(error), str(error).replace(str(G), "G")]


@pytest.fixture
def left_to_networkx(monkeypatch):
    """A list that gets the name of each function whose call on our graph is not served."""
    names = []
    run_declared = serving._run_declared

    def spy(call):
        result = run_declared(call)
        if result is NotImplemented:
            names.append(call.function.name)
        return result

    monkeypatch.setattr(serving, "_run_declared", spy)
    return names


def differences(name, kind, seed=0):
    G, plain = graphs(kind, seed)
    by_name = {"backend": "kernelgraph"} if G is plain else {}
    for given in calls(name, list(G)):
        ours = outcome(name, G, given | by_name)
        theirs = outcome(name, plain, given)
        if not same(ours, theirs):
            yield kind.__name__, given, ours, theirs


@pytest.mark.parametrize("name", NAMES)
def test_answers_orders_and_errors_are_those_of_networkx(name):
    for kind in SMALL_KINDS if name in SLOW_IN_NETWORKX else KINDS:
        assert next(differences(name, kind), None) is None


@pytest.mark.parametrize("kind", [generic, dense])
def test_the_usual_call_is_served(kind, left_to_networkx):
    G, plain = graphs(kind)
    for name in NAMES:
        usual = next(calls(name, list(G)))
        outcome(name, G, usual | {"backend": "kernelgraph"})
    # Small integers give paths that tie.
    ties = {
        "single_source_bellman_ford",
        "bellman_ford_predecessor_and_distance",
        "floyd_warshall_predecessor_and_distance",
    }
    # Degrees that are floats would be the keys of this dict.
    assert set(left_to_networkx) <= (ties if G is plain else {"degree_mixing_dict"})


@pytest.mark.parametrize("name", ["single_source_dijkstra", "bidirectional_dijkstra"])
def test_ties_are_broken_as_in_networkx_on_many_graphs(name):
    for seed, kind in product(range(1, 15), [shuffled, dense]):
        assert next(differences(name, kind, seed), None) is None
