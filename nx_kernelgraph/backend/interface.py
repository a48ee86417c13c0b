"""The object that networkx asks for each dispatchable function that it sends to this backend."""

from collections.abc import Callable
from typing import Any

import networkx as nx

from .._info import OWN_PREFIX
from ..core.dispatcher import dispatchable_named
from .converted import ConvertedGraph
from .serving import for_networkx, serve


class Interface:
    """Has an attribute for every dispatchable function that takes a graph."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        function = dispatchable_named(name)
        if function is None or not function.graphs:
            raise AttributeError(f"the kernelgraph backend has no function {name!r}")
        return function.orig_func if name.startswith(OWN_PREFIX) else serve(function)

    def should_run(self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
        """Declines. networkx asks only before it converts a plain graph by itself."""
        return 'a plain graph is converted only for backend="kernelgraph"'

    def convert_from_nx(self, G: nx.Graph, *args: Any, **kwargs: Any) -> ConvertedGraph:
        return ConvertedGraph.of(G)

    def convert_to_nx(self, result: Any, *, name: str | None = None) -> Any:
        return for_networkx(result, "networkx's own implementation")


interface = Interface()
