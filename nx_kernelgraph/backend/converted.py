"""A plain networkx graph that was sent to this backend by name."""

import networkx as nx


class ConvertedGraph(nx.Graph):
    """Stands for a plain graph, whose dicts it shares.

    networkx keeps it with the original, and drops it when one of the original's methods changes
    that graph.
    """

    __networkx_backend__ = "kernelgraph"
    __networkx_cache__ = None

    #: The graph that networkx's own code gets, where no native function serves a call.
    original: nx.Graph

    @classmethod
    def of(cls, original: nx.Graph) -> "ConvertedGraph":
        converted = object.__new__(cls)
        converted.original = original
        converted.graph = original.graph
        converted._node = original._node
        converted._adj = original._adj
        return converted
