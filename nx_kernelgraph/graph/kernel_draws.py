"""The methods of a KernelGraph that draw random nodes, neighbours, edges and walks."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints
from ..core.errors import check_count
from ..core.memory import require_memory
from ..core.random import Seed, generator
from ..oracles.protocol import NO_NEIGHBOR, PointOracle
from ..oracles.sampling import draw_edges, draw_nodes, walk
from .frozen import FrozenGraph
from .labels import shown

#: The peak memory for each node that is drawn, with the temporary arrays.
_BYTES_A_DRAW = 64
#: The same for each step that a walk records: its row, its label and a flag.
_BYTES_A_STEP = 17


class KernelDraws(FrozenGraph):
    """A part of `KernelGraph`."""

    _oracle: PointOracle

    @np.errstate(under="ignore")
    def sample_nodes(self, count: int, *, seed: Seed = None) -> NDArray[Any]:
        """`count` independent nodes, in proportion to weighted degree (section 4.2).

        The first call estimates all the degrees. After that a draw needs no kernel value.

        Parameters
        ----------
        count : int
            The number of draws.
        seed : int, generator or None
            Fixes the draws.

        Returns
        -------
        ndarray of shape (count,)
            The nodes' labels.
        """
        count = check_count("count", count)
        self._check_draws(count)
        return self._labels.array(draw_nodes(self._oracle, count, generator(seed)))

    @np.errstate(under="ignore")
    def sample_neighbors(
        self, node: Any, count: int = 1, *, exact: bool = False, seed: Seed = None
    ) -> NDArray[Any]:
        """`count` neighbours of `node`, in proportion to weight (section 4.3).

        A node whose weights all underflow to 0 raises `ValueError`.

        Parameters
        ----------
        node : node or sequence of nodes
            One call for many nodes is far quicker than a loop.
        count : int
            The draws for each node.
        exact : bool
            Whether to follow the weights exactly, and not within total variation `epsilon`.
        seed : int, generator or None
            Fixes the draws.

        Returns
        -------
        ndarray of shape (count,) or (len(node), count)
            The neighbours' labels.
        """
        rows = self._labels.bunch(node)
        count = check_count("count", count)
        self._check_draws(len(rows) * count)
        ends = np.repeat(rows, count)
        drawn = self._oracle.neighbors(ends, generator(seed), exact) if len(ends) else ends
        self._refuse_isolated(ends[drawn == NO_NEIGHBOR])
        return self._labels.array(drawn if node in self else drawn.reshape(len(rows), count))

    @np.errstate(under="ignore")
    def sample_edges(self, count: int, *, seed: Seed = None) -> NDArray[Any]:
        """A (count, 2) array of edges, in proportion to weight (section 4.3).

        Each is a node drawn by degree and one of its neighbours, so either end may come first.

        Parameters
        ----------
        count : int
            The number of draws.
        seed : int, generator or None
            Fixes the draws.

        Returns
        -------
        ndarray of shape (count, 2)
            The labels of the ends.
        """
        count = check_count("count", count)
        self._check_draws(2 * count)
        us, vs = draw_edges(self._oracle, count, generator(seed))
        self._refuse_isolated(us[vs == NO_NEIGHBOR])
        return self._labels.array(np.column_stack([us, vs]))

    @np.errstate(under="ignore")
    def random_walks(
        self, starts: Iterable[Hashable], length: int, *, seed: Seed = None
    ) -> NDArray[Any]:
        """A (len(starts), length + 1) array of walks, each beginning with its start (section 4.4).

        A step is one draw of `sample_neighbors`. All the walks advance together, so ask for many
        at once. A start whose weights all underflow to 0 raises `ValueError`.

        Parameters
        ----------
        starts : sequence of nodes
            They may repeat.
        length : int
            The steps of each walk.
        seed : int, generator or None
            Fixes the draws.

        Returns
        -------
        ndarray of shape (len(starts), length + 1)
            The labels of the nodes visited.

        Examples
        --------
        >>> import nx_kernelgraph as kg
        >>> kg.KernelGraph({"a": 0, "b": 1}).random_walks(["a", "b"], 2).tolist()
        [['a', 'b', 'a'], ['b', 'a', 'b']]
        """
        rows = self._labels.bunch(starts)
        length = check_count("length", length)
        require_memory(
            len(rows) * ((length + 1) * _BYTES_A_STEP + _BYTES_A_DRAW),
            f"Recording {len(rows):,} walks of {length:,} steps",
            "Take fewer or shorter walks in each call.",
        )
        if not len(rows):
            return self._labels.array(rows.reshape(0, length + 1))
        steps = walk(self._oracle, rows, length, generator(seed))
        stayed = steps[:, 1:] == steps[:, :-1]  # only a node with no neighbour does
        self._refuse_isolated(steps[:, 1:][stayed])
        return self._labels.array(steps)

    def _check_draws(self, count: int) -> None:
        """Raises if the graph has no edge, or if `count` draws would not fit in memory."""
        if len(self) == 1:
            self._refuse_isolated(np.array([0]))
        require_memory(count * _BYTES_A_DRAW, f"Drawing {count:,} nodes", "Draw fewer in a call.")

    def _refuse_isolated(self, rows: Ints) -> None:
        """Raises if there are any `rows`, and says why the first has no neighbour."""
        if not len(rows):
            return
        row = rows[0]
        if len(self) == 1:
            cause = "it is the only node"
        else:
            matrix = self._oracle.matrix
            bandwidth = matrix.bandwidth if matrix.scales is None else matrix.scales.bandwidths[row]
            cause = f"at bandwidth {bandwidth:g}, {self._oracle.isolation_advice}"
        raise ValueError(f"node {shown(self._labels.sequence[row])} has no neighbour: {cause}")
