"""The object that networkx asks for each dispatchable function that it sends to this backend."""

from collections.abc import Callable
from typing import Any

import networkx as nx

from .._info import OWN_PREFIX
from ..core.dispatcher import Dispatchable, dispatchable_named
from ..graph.frozen import FrozenGraph
from .calls import Call
from .converted import ConvertedGraph, reason_to_decline
from .declarations import Case
from .serving import MODULES, for_networkx, serve


class Interface:
    """Has an attribute for every dispatchable function that takes a graph."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        function = dispatchable_named(name)
        if function is None or not function.graphs:
            raise AttributeError(f"the kernelgraph backend has no function {name!r}")
        return function.orig_func if name.startswith(OWN_PREFIX) else serve(function)

    def can_run(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        """True, or the reason why a call on plain graphs alone is declined.

        A call with a graph of ours is always taken, as networkx would not fall back for it.
        """
        function = dispatchable_named(name)
        if name.startswith(OWN_PREFIX) or _has_graph_of_ours(function, args, kwargs):
            return True
        if (name, Case.SPARSE) not in MODULES:
            return "the function is not native on a sparse graph"
        call = Call.of(function, args, kwargs)
        return reason_to_decline(call.graph, call.attributes.values()) or True

    def should_run(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
        """Declines. networkx asks only before it converts a plain graph by itself."""
        return 'a plain graph is converted only for backend="kernelgraph"'

    def convert_from_nx(self, G: nx.Graph, *args: Any, **kwargs: Any) -> ConvertedGraph:
        return ConvertedGraph.of(G)

    def convert_to_nx(self, result: Any, *, name: str | None = None) -> Any:
        return for_networkx(result, "networkx's own implementation")


def _has_graph_of_ours(
    function: Dispatchable, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> bool:
    for parameter, place in function.graphs.items():
        given = args[place] if place < len(args) else kwargs.get(parameter)
        graphs = given if isinstance(given, list) else [given]
        if any(isinstance(G, FrozenGraph | ConvertedGraph) for G in graphs):
            return True
    return False


interface = Interface()
