"""The translation between a user's node labels and row numbers."""

import numbers
import reprlib
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints, groups
from ..core.shared import built_once

# A message quotes at most a line's worth of characters from a value.
_SHOWN = 80
_NOT_A_MASK = "expected nodes, not a mask; pass the nodes that it selects"


class Labels:
    """Distinct labels, one for each row. The labels 0 to n-1 take no memory."""

    def __init__(self, nodes: range | list[Any]) -> None:
        """Takes `range(n)`, or a list that is known to be distinct; `read_labels` checks one."""
        #: Whether each label is its own row number.
        self.are_rows = isinstance(nodes, range) or _count_from_zero(nodes)
        self.sequence = range(len(nodes)) if self.are_rows else nodes

    def __len__(self) -> int:
        return len(self.sequence)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.sequence)

    def __contains__(self, node: object) -> bool:
        try:
            return self.find(node) is not None
        except TypeError:
            return False

    def find(self, node: object) -> int | None:
        """The row of `node`, or None. As in a dict, an unhashable one raises `TypeError`."""
        if not self.are_rows:
            return self._row_of.get(node)
        # Whatever equals a small natural number has that number as its hash.
        row = hash(node)
        return row if 0 <= row < len(self.sequence) and row == node else None

    def row(self, node: object) -> int:
        """The row of `node`, which must be in the graph."""
        with suppress(TypeError):
            row = self.find(node)
            if row is not None:
                return row
        known = ", ".join(map(reprlib.repr, self.sequence[:3]))
        if len(self) > 3:
            known += ", ..."
        raise nx.NodeNotFound(f"node {shown(node)} is not in the graph, whose nodes are {known}")

    def rows(self, nodes: Iterable[Any]) -> Ints:
        """The rows of `nodes`, which must all be in the graph."""
        if not isinstance(nodes, Iterable):
            raise TypeError(f"expected a sequence of nodes; got {nodes!r}. Put one node in a list")
        if self.are_rows and isinstance(nodes, range):
            nodes = np.arange(nodes.start, nodes.stop, nodes.step)
        if isinstance(nodes, np.ndarray) and nodes.ndim == 1:
            if nodes.dtype == bool:
                raise TypeError(_NOT_A_MASK)
            if self.are_rows and nodes.dtype.kind in "iu" and _all_below(nodes, len(self)):
                return nodes.astype(np.int64)
        nodes = _as_list(nodes)
        # True and False equal the nodes 1 and 0, but they cannot list more than two nodes.
        if len(nodes) == len(self) > 2 and all(isinstance(node, bool | np.bool_) for node in nodes):
            raise TypeError(_NOT_A_MASK)
        with suppress(TypeError):  # raised for None too, the mark of an unknown node
            return np.fromiter(map(self.find, nodes), np.int64, len(nodes))
        return np.array([self.row(node) for node in nodes])

    def bunch(self, nodes: Any) -> Ints:
        """The rows of one node or of many. As in networkx, a label is not read as a sequence."""
        # A tuple that does not start with a node is taken for one label, for the error's sake.
        is_tuple_label = isinstance(nodes, tuple) and nodes and nodes[0] not in self
        if nodes in self or is_tuple_label or not _is_collection(nodes):
            return np.array([self.row(nodes)])
        return self.rows(nodes)

    def nodes(self, rows: Ints) -> list[Any]:
        """The labels of `rows`."""
        numbered = np.asarray(rows).tolist()
        return numbered if self.are_rows else [self.sequence[row] for row in numbered]

    def array(self, rows: Ints) -> NDArray[Any]:
        """The labels of `rows`, in the same shape: int64 if all labels are, otherwise objects."""
        return np.asarray(rows, dtype=np.int64) if self.are_rows else self._array[rows]

    def mapping(self, values: NDArray[Any]) -> dict[Any, Any]:
        """A dict from each node to the value in its row."""
        return dict(zip(self.sequence, values.tolist(), strict=True))

    def sets(self, assignment: Ints, count: int) -> list[set[Any]]:
        """For each part from 0 to `count` - 1, the nodes whose row is assigned to it."""
        members = dict(groups(np.asarray(assignment)))
        return [set(self.nodes(members[p])) if p in members else set() for p in range(count)]

    def assignment(self, sets: Iterable[Iterable[Any]]) -> Ints:
        """The inverse of `sets`: the place of the set that holds each row, or -1 for none."""
        places = np.full(len(self), -1)
        for place, rows in enumerate(map(self.rows, sets)):
            taken = rows[places[rows] >= 0]
            if taken.size:
                raise ValueError(
                    f"node {shown(self.nodes(taken)[0])} is in communities {places[taken[0]]} and "
                    f"{place}; keep it in one"
                )
            places[rows] = place
        return places

    def stored(self) -> list[Any] | None:
        """The labels as a pickle holds them: a list, or None if they are the row numbers."""
        return None if self.are_rows else list(self.sequence)

    def __reduce__(self) -> tuple[Any, ...]:
        return Labels, (self.sequence,)

    @built_once
    def _row_of(self) -> dict[Any, int]:
        return dict(zip(self.sequence, range(len(self)), strict=True))

    @built_once
    def _array(self) -> NDArray[Any]:
        if _are_integers(self.sequence):
            with suppress(OverflowError):
                return np.array(list(map(int, self.sequence)), dtype=np.int64)
        return np.fromiter(self.sequence, object, len(self))


def read_labels(nodes: Any, count: int, source: str = "nodes") -> Labels:
    """Returns a user's labels for `count` points, checked. Errors call them by `source`."""
    is_range = type(nodes).__name__ in ("range", "RangeIndex")
    if nodes is None or (is_range and range(nodes.start, nodes.stop, nodes.step) == range(count)):
        return Labels(range(count))
    if not isinstance(nodes, Iterable):
        raise TypeError(f"nodes must be a sequence of labels, one for each point; got {nodes!r}")
    if isinstance(nodes, set | frozenset):
        raise TypeError("nodes is a set, which has no order; list the labels in the points' order")
    listed = _as_list(nodes)
    if len(listed) != count:
        raise ValueError(
            f"{source} has {len(listed):,} labels for {count:,} points; give one for each point"
        )
    labels = Labels(listed)
    with suppress(TypeError):
        if labels.are_rows or (len(labels._row_of) == count and not _any_missing(listed)):
            return labels
    raise _first_fault(listed, source)


def shown(value: object) -> str:
    """Returns `value` as a message quotes it: short, and a NumPy scalar as a plain one."""
    text = repr(value.item() if isinstance(value, np.number | np.str_) else value)
    return text if len(text) <= _SHOWN else f"{text[: _SHOWN - 3]}..."


def _first_fault(nodes: list[Any], source: str) -> Exception:
    """Returns the error for the first label that is unhashable, missing or repeated."""
    fix = f"or number the points with nodes=range({len(nodes)})"
    seen: dict[Hashable, int] = {}
    for row, node in enumerate(nodes):
        try:
            first = seen.setdefault(node, row)
        except TypeError:
            return TypeError(
                f"the label {shown(node)} at row {row} of {source} is not hashable; "
                f"use a tuple or a string, {fix}"
            )
        if is_missing(node):
            return ValueError(f"the label at row {row} of {source} is {node}; fill it in, {fix}")
        if first != row:
            break
    return ValueError(
        f"the label {shown(node)} is repeated, at rows {first} and {row} of {source}; "
        f"make the labels distinct, {fix}"
    )


def _any_missing(nodes: list[Any]) -> bool:
    # These types have no missing value, and a scan of the types is the quicker one.
    if set(map(type, nodes)) <= {int, str, tuple}:
        return False
    return any(map(is_missing, nodes))


def is_missing(node: Any) -> bool:
    """Returns whether `node` is None, NaN, NaT or pandas.NA."""
    try:
        return node is None or bool(node != node)
    except TypeError:  # pandas.NA has no truth value
        return True


def _as_list(nodes: Iterable[Any]) -> list[Any]:
    # `tolist` gives Python's own numbers and strings, but would turn dates into integers.
    if isinstance(nodes, np.ndarray) and nodes.dtype.kind not in "Mm":
        return nodes.tolist()
    return list(nodes)


def _is_collection(nodes: object) -> bool:
    is_scalar = isinstance(nodes, str | bytes) or getattr(nodes, "ndim", None) == 0
    return isinstance(nodes, Iterable) and not is_scalar


def _all_below(rows: Ints, count: int) -> bool:
    return not rows.size or bool(rows.min() >= 0 and rows.max() < count)


def _are_integers(nodes: Iterable[Any]) -> bool:
    kinds = set(map(type, nodes))
    return all(kind is int or issubclass(kind, np.integer) for kind in kinds)


def _count_from_zero(nodes: list[Any]) -> bool:
    """Returns whether the labels are the integers 0 to n-1, in order. The last is tried first."""
    ends_fit = isinstance(nodes[-1], numbers.Integral) and nodes[-1] == len(nodes) - 1
    return ends_fit and _are_integers(nodes) and nodes == list(range(len(nodes)))
