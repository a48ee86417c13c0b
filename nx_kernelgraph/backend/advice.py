"""What to tell a user whose call reads the wrong attribute, or is too large to serve."""

import re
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

# Each pattern is searched for in a function's module and name.
_ADDS_UP_LENGTHS = re.compile(
    r"""
    shortest_ | (?<!flow_)(betweenness|closeness) | harmonic_centrality | percolation | \.load\.
    | \.ego\. | voronoi | wiener | distance_measures\.(?!.*resistance|kemeny) | steinertree
    | salesman | spanner | local_bridges | minimum_(spanning_(tree|edges)|cycle)
    """,
    re.VERBOSE,
)
_DEPENDS_ON_CUTS = re.compile(
    r"\.flow\. | \.linalg\. | \.community\. | link_analysis | current_flow | cut | resistance",
    re.VERBOSE,
)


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
    if _DEPENDS_ON_CUTS.search(_full_name(function)) and not call.reads_distances:
        return f"Run it on {SPARSIFIER}, which has nearly the same cuts, flows and spectrum."
    return GENERAL_WAY_OUT


def _full_name(function: Dispatchable) -> str:
    return f"{function.__module__}.{function.__name__}"


@cache
def _adds_up_lengths(function: Dispatchable) -> bool:
    return _ADDS_UP_LENGTHS.search(_full_name(function)) is not None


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
