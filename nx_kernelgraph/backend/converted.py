"""A plain networkx graph that was sent to this backend by name."""

from collections.abc import Iterable
from typing import Any

import networkx as nx

from ..core.shared import Memo
from ..graph.tables import unreal_types


class ConvertedGraph(nx.Graph):
    """Stands for a plain graph, whose dicts it shares.

    networkx keeps it with the original, and drops it when one of the original's methods changes
    that graph.
    """

    __networkx_backend__ = "kernelgraph"
    __networkx_cache__ = None

    #: The graph that networkx's own code gets, where no native function serves a call.
    original: nx.Graph
    _memo: Memo

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        return nx.Graph(*args, **kwargs)  # in networkx, G.__class__() is an empty graph to fill

    @classmethod
    def of(cls, original: nx.Graph) -> "ConvertedGraph":
        converted = object.__new__(cls)
        converted.original = original
        converted.graph = original.graph
        converted._node = original._node
        converted._adj = original._adj
        converted._memo = Memo()
        return converted

    @property
    def is_readable(self) -> bool:
        """Whether native functions can serve it. A subclass may give its dicts another meaning."""
        return type(self.original) is nx.Graph and len(self) > 0

    @property
    def memo(self) -> Memo:
        """Keeps what is derived from the edges, except for a view: it can change unannounced."""
        return Memo() if _is_view(self.original) else self._memo

    def __str__(self) -> str:
        return str(self.original)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle of the original includes networkx's cache, where None means that nothing is kept.
        return type(None), ()


def reason_to_decline(G: Any, attributes: Iterable[str]) -> str | None:
    """Why this backend cannot hold a plain graph with these edge attributes, if it cannot."""
    if not isinstance(G, nx.Graph):
        return "the graph is not a networkx graph"
    if G.is_directed():
        return "the graph is directed"
    if G.is_multigraph():
        return "the graph is a multigraph"
    for attribute in attributes:
        if not _is_view(G) and not _holds_numbers(G, attribute):
            return f"the attribute {attribute!r} of some edge is not a number"
    return None


def _holds_numbers(G: nx.Graph, attribute: str) -> bool:
    """Whether each edge that has the attribute has a real number there.

    networkx also asks on calls that it then serves itself, so a yes is kept. A stale one does no
    harm: native functions check the values that they read.
    """
    cache = getattr(G, "__networkx_cache__", None)
    known = set() if cache is None else cache.setdefault("kernelgraph_numbers", set())
    if attribute not in known:
        values = (edge.get(attribute, 1) for row in G._adj.values() for edge in row.values())
        if not unreal_types(values):
            known.add(attribute)
    return attribute in known


def _is_view(G: nx.Graph) -> bool:
    return "_graph" in vars(G)
