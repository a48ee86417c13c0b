"""Choosing how each of networkx's functions is served.

A native function has the name of networkx's, and gets every argument by name, with networkx's
defaults filled in. It returns `NotImplemented` to leave a call to networkx's own code.

The annotation of its `G` says which of our graphs it serves. For the other kind, networkx's code
gets the graph itself: so a Sparsifier's PageRank is networkx's own, on our sparse matrix.
"""

import inspect
import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, wraps
from importlib import import_module
from typing import Any

import networkx as nx
import numpy as np

from .._info import NATIVE_FUNCTIONS
from ..core.errors import warn
from ..graph.frozen import FrozenGraph
from ..graph.kernel_graph import KernelGraph
from ..graph.limits import require_few_edges
from ..graph.views import plain_view

#: A function that networkx's dispatcher has wrapped. It has `name`, `graphs` and `orig_func`.
Dispatchable = Any

# The functions that cannot be told to use weights, and the calls that do use them.
_WEIGHTED_ALTERNATIVES = {
    "triangles": "nx_kernelgraph.node_triangle_weights(G)",
    "transitivity": 'nx.average_clustering(G, weight="weight")',
    "densest_subgraph": "nx_kernelgraph.densest_subgraph(G)",
    "modularity_spectrum": 'nx.modularity_matrix(G, weight="weight")',
}
_ASK_ABOUT_AN_ATTRIBUTE = ("is_weighted", "is_negatively_weighted")
# The modules and names of the functions that add up weights as lengths.
_READS_LENGTHS = re.compile(
    r"shortest_|(?<!flow_)(betweenness|closeness)|harmonic|percolation|\.ego\.|voronoi|wiener"
    r"|distance_measures\.(?!.*resistance|kemeny)|steinertree|salesman|spanner|local_bridges"
    r"|minimum_(spanning_(tree|edges)|cycle)"
)

# One call of a user's warns once, whatever other functions networkx calls for it.
_is_inner_call = ContextVar("is_inner_call", default=False)

_signature = cache(inspect.signature)


@cache
def serve(function: Dispatchable) -> Callable[..., Any]:
    """What to call in place of one of networkx's functions, with the same signature."""
    reads_lengths = _READS_LENGTHS.search(f"{function.__module__}.{function.__name__}")

    @wraps(function.orig_func)
    def served(*args: Any, **kwargs: Any) -> Any:
        if function.name in NATIVE_FUNCTIONS:
            call = _signature(function.orig_func).bind(*args, **kwargs)
            call.apply_defaults()
            if (result := _run_native(function, call)) is not NotImplemented:
                return result
        misreading = _misreading(function, args, kwargs) if reads_lengths else ""
        try:
            args, kwargs = tuple(map(viewed, args)), {k: viewed(v) for k, v in kwargs.items()}
        except nx.NetworkXError as refusal:
            raise nx.NetworkXError(f"{refusal} {misreading}".strip()) from None
        if misreading:
            warn(misreading, UserWarning)
        return function.orig_func(*args, **kwargs)

    def viewed(argument: Any) -> Any:
        if function.list_graphs and isinstance(argument, list):
            return list(map(viewed, argument))
        return for_networkx(argument, f"networkx's {function.__name__}")

    return served


def for_networkx(value: Any, reader: str) -> Any:
    """`value` for a `reader` that may visit every edge: a graph of ours becomes a plain view."""
    if isinstance(value, KernelGraph):
        require_few_edges(value.number_of_edges(), reader)
    return plain_view(value) if isinstance(value, FrozenGraph) else value


@cache
def native(name: str) -> Callable[..., Any] | None:
    # A module loads when one of its functions is first called: some import a solver, or igraph.
    return getattr(import_module(f".{NATIVE_FUNCTIONS[name][0]}", __package__), name, None)


def _run_native(function: Dispatchable, call: inspect.BoundArguments) -> Any:
    ours, G, given = native(function.name), call.args[0], call.arguments
    is_inner, token = _is_inner_call.get(), _is_inner_call.set(True)
    try:
        if ours is None or not isinstance(G, _signature(ours).parameters["G"].annotation):
            result = function.orig_func(*call.args, **call.kwargs)
        else:
            # A release of networkx may add a parameter. At its default it changes nothing.
            added = given.keys() - _signature(ours).parameters
            if any(given[name] is not call.signature.parameters[name].default for name in added):
                return NotImplemented
            with np.errstate(under="ignore"):
                result = ours(**{name: given[name] for name in given.keys() - added})
    finally:
        _is_inner_call.reset(token)
    if isinstance(G, KernelGraph) and not is_inner and result is not NotImplemented:
        _warn_if_unweighted(function.name, given.get("weight", "weight"))
    return result


def _misreading(function: Dispatchable, args: Any, kwargs: Any) -> str:
    """What to say if a function of lengths is given the weights, and otherwise nothing."""
    call = _signature(function.orig_func).bind(*args, **kwargs)
    call.apply_defaults()
    if not (
        names := [key for key in ("weight", "distance") if call.arguments.get(key) == "weight"]
    ):
        return ""
    cause = f"{function.__name__} reads a weight as a length, but it is a similarity here: "
    if function.name.startswith("minimum_spanning"):
        return cause + "nx.maximum_spanning_tree(G) joins the nearest nodes."
    return cause + f'pass {names[0]}="distance", on nx_kernelgraph.neighbor_graph(G, k).'


def _warn_if_unweighted(name: str, weight: object) -> None:
    if name in _WEIGHTED_ALTERNATIVES:
        cause, meant = f"{name} ignores", _WEIGHTED_ALTERNATIVES[name]
    elif weight != "weight" and name not in _ASK_ABOUT_AN_ATTRIBUTE:
        cause, meant = f"{name} with weight={weight!r} ignores", f'{name}(G, ..., weight="weight")'
    else:
        return
    warn(
        f"{cause} the weights, and a KernelGraph is complete, so the answer does not depend on "
        f"the points. You may mean {meant}",
        UserWarning,
    )
