"""networkx's views of nodes, edges and degrees, with no step that is quadratic by surprise."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from networkx.classes import reportviews

from .labels import shown
from .limits import require_few_edges
from .mappings import LISTED, Adjacency


def plain_view(G: nx.Graph) -> nx.Graph:
    """A frozen `nx.Graph` that reads the nodes and edges of G lazily, and is not dispatched."""
    return nx.graphviews.generic_graph_view(G, nx.Graph)


class _Brief:
    """Prints as networkx does while the view is short, and otherwise gives its length."""

    __slots__ = ()

    def __repr__(self: Any) -> str:
        return super().__repr__() if len(self) <= LISTED else self._summary()

    def __str__(self: Any) -> str:
        return super().__str__() if len(self) <= LISTED else self._summary()

    def _summary(self: Any) -> str:
        return f"<{type(self).__name__} of {len(self):,} items>"


class NodeDataView(_Brief, reportviews.NodeDataView):
    __slots__ = ()


class NodeView(_Brief, reportviews.NodeView):
    __slots__ = ()

    def __call__(self, data: Any = False, default: Any = None) -> Any:
        return self.data(data, default)

    def data(self, data: Any = True, default: Any = None) -> Any:
        return self if data is False else NodeDataView(self._nodes, data, default)

    def _summary(self) -> str:
        first = ", ".join(map(shown, self._nodes.labels.sequence[:5]))
        return f"<NodeView of {len(self):,} nodes: {first}, ...>"


class EdgeDataView(_Brief, reportviews.EdgeDataView):
    __slots__ = ()

    def __len__(self) -> int:
        n = len(self._adjdict)
        ends = n if self._nbunch is None else len(self._nbunch)
        return ends * (n - 1) - ends * (ends - 1) // 2

    def __iter__(self) -> Iterator[Any]:
        if self._nbunch is None or len(self._nbunch) > 1:
            require_few_edges(len(self), "Iterating over G.edges")
        return super().__iter__()


class EdgeView(_Brief, reportviews.EdgeView):
    __slots__ = ()
    dataview = EdgeDataView

    def __len__(self) -> int:
        return self._adjdict.edge_count

    def __iter__(self) -> Iterator[Any]:
        require_few_edges(len(self), "Iterating over G.edges")
        return super().__iter__()

    def items(self) -> Any:
        require_few_edges(len(self), "Iterating over G.edges")
        return super().items()

    def values(self) -> Any:
        require_few_edges(len(self), "Iterating over G.edges")
        return super().values()


class DegreeView(_Brief, reportviews.DegreeView):
    """Degrees from the oracle. networkx counts 1 for an edge that lacks the attribute `weight`."""

    _succ: Adjacency

    def __init__(self, G: nx.Graph, nbunch: Any = None, weight: Any = None) -> None:
        # The base class keeps only a weak reference in some releases, and calling the view needs G.
        self._owner = G
        super().__init__(G, nbunch, weight)

    def __call__(self, nbunch: Any = None, weight: Any = None) -> Any:
        self._succ.warn_if_missing(weight)
        return super().__call__(nbunch, weight)

    def __getitem__(self, node: object) -> float:
        rows = np.array([self._succ.row(node)])
        return self._succ.degrees_by(self._weight, rows).item()

    def __iter__(self) -> Iterator[tuple[Any, float]]:
        rows = None if self._nodes is self._succ else self._succ.labels.rows(self._nodes)
        degrees = self._succ.degrees_by(self._weight, rows)
        return zip(self._nodes, degrees.tolist(), strict=True)
