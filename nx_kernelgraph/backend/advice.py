"""What to tell a user whose call reads the wrong attribute, or is too large to serve."""

from functools import cache

from ..core.dispatcher import Dispatchable
from ..core.errors import warn
from ..graph.frozen import FrozenGraph
from ..graph.kernel_graph import KernelGraph
from ..graph.limits import GENERAL_WAY_OUT, NEIGHBOR_GRAPH, SPARSIFIER
from .calls import Call, attribute_parameters

# These ask whether edges have an attribute, or remove it, so any name will do.
_ASK_ABOUT_AN_ATTRIBUTE = ("is_weighted", "is_negatively_weighted", "get_edge_attributes")

# The functions that cannot be told to use weights, and the calls that do use them.
_WEIGHTED_ALTERNATIVES = {
    "triangles": "nx_kernelgraph.node_triangle_weights(G)",
    "transitivity": 'nx.average_clustering(G, weight="weight")',
    "densest_subgraph": "nx_kernelgraph.densest_subgraph(G)",
    "label_propagation_communities": (
        'nx.community.fast_label_propagation_communities(G, weight="weight")'
    ),
    "modularity_spectrum": 'nx.modularity_matrix(G, weight="weight")',
}

# Each name in the next two tables is a function of networkx, or a module or package with all its
# functions. If a function and its module are both named, the function's own entry holds.

#: These add up an attribute along paths or trees, so they need distances.
_ADD_UP_LENGTHS = {
    # Modules and packages.
    "betweenness",
    "betweenness_subset",
    "closeness",
    "distance_measures",
    "ego",
    "harmonic",
    "load",
    "percolation",
    "shortest_paths",
    "steinertree",
    "traveling_salesman",
    "vitality",
    "voronoi",
    "wiener",
    # Functions.
    "betweenness_centrality",
    "closeness_centrality",
    "edge_betweenness_partition",
    "group_betweenness_centrality",
    "group_closeness_centrality",
    "local_bridges",
    "minimum_cycle_basis",
    "minimum_spanning_edges",
    "minimum_spanning_tree",
    "prominent_group",
    "shortest_simple_paths",
    "spanner",
}
#: These depend on the weights of cuts, or on the Laplacian, so a sparsifier can stand in.
_DEPEND_ON_CUTS = {
    # Modules and packages.
    "community",
    "current_flow_betweenness",
    "current_flow_betweenness_subset",
    "current_flow_closeness",
    "cuts",
    "flow",
    "kcutsets",
    "linalg",
    "link_analysis",
    "maxcut",
    # Functions.
    "effective_graph_resistance",
    "kemeny_constant",
    "resistance_distance",
}


def warn_of_attributes(call: Call, is_native: bool) -> None:
    """Warns if a call on one of our graphs does not read what its author must have meant."""
    G = call.graph
    if not isinstance(G, FrozenGraph) or call.function.name in _ASK_ABOUT_AN_ATTRIBUTE:
        return
    for parameter, attribute in call.attributes.items():
        if G._adj.warn_if_missing(attribute, parameter):
            return
        if attribute == "weight" and _adds_up_lengths(call.function):
            warn(_similarity_is_no_length(call, parameter), UserWarning)
            return
    if isinstance(G, KernelGraph) and _counts_hops(call):
        parameter = attribute_parameters(call.function)[0]
        warn(
            f"{call.function.__name__} with {parameter}=None counts hops, and in a KernelGraph "
            f'every node is one hop from every other. You may mean {parameter}="distance"',
            UserWarning,
        )
    elif is_native and isinstance(G, KernelGraph):
        _warn_if_unweighted(call)


def way_out(call: Call, is_native_by_distance: bool) -> str:
    """What to do if networkx's own code is refused, as the complete graph is too large."""
    function = call.function
    parameters = attribute_parameters(function)
    if function.name in _WEIGHTED_ALTERNATIVES:
        return f"It ignores the weights. You may mean {_WEIGHTED_ALTERNATIVES[function.name]}."
    if _adds_up_lengths(function):
        by_distance = f'{parameters[0]}="distance"' if parameters else "the distances"
        on_neighbors = f"on {NEIGHBOR_GRAPH}. Paths are not kept by {SPARSIFIER}."
        if is_native_by_distance and not call.reads_distances:
            return f"With {by_distance} it runs at any size. Or run it {on_neighbors}"
        return f"Run it with {by_distance} {on_neighbors}"
    if _is_listed(function, _DEPEND_ON_CUTS) and not call.reads_distances:
        return f"Run it on {SPARSIFIER}, which has nearly the same cuts, flows and spectrum."
    return GENERAL_WAY_OUT


def _is_listed(function: Dispatchable, table: set[str]) -> bool:
    """Returns whether the table names the function, its module or one of its packages."""
    modules = function.__module__.split(".")
    return function.__name__ in table or not table.isdisjoint(modules)


@cache
def _adds_up_lengths(function: Dispatchable) -> bool:
    return _is_listed(function, _ADD_UP_LENGTHS) and function.__name__ not in _DEPEND_ON_CUTS


def _counts_hops(call: Call) -> bool:
    given = [call.bound.arguments[name] for name in attribute_parameters(call.function)]
    return given == [None] and _adds_up_lengths(call.function)


def _similarity_is_no_length(call: Call, parameter: str) -> str:
    cause = f"{call.function.__name__} reads a weight as a length, but it is a similarity here"
    if "distance" in call.graph._adj.attributes:
        return f'{cause}: pass {parameter}="distance".'
    return f'{cause}: pass {parameter}="distance", on {NEIGHBOR_GRAPH}.'


def _warn_if_unweighted(call: Call) -> None:
    name = call.function.name
    parameters = attribute_parameters(call.function)
    if name in _WEIGHTED_ALTERNATIVES:
        cause = f"{name} ignores"
        meant = _WEIGHTED_ALTERNATIVES[name]
    elif parameters and not call.attributes:
        parameter = parameters[0]
        cause = f"{name} with {parameter}={call.bound.arguments[parameter]!r} ignores"
        meant = f'{name}(G, ..., {parameter}="weight")'
    else:
        return
    warn(
        f"{cause} the weights, and a KernelGraph is complete, so the answer does not depend on "
        f"the points. You may mean {meant}",
        UserWarning,
    )
