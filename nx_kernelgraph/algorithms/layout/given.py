"""A layout that starts from positions that the user gave, some of which may be fixed.

The given positions have no known unit, and do not say what shape a new cluster has. A fresh map of
the whole graph tells both. It is laid over the given positions, and its clusters are moved to where
their given nodes lie. Then the nodes that are not fixed settle again.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats
from ...graph.labels import Labels, shown
from ...multilevel.graph import NeighborGraph
from .levels import Level
from .placing import Placer

#: A cluster counts as new if its share of given nodes is less than this times the whole graph's.
#: A few given nodes that stray into a new cluster then do not carry it off.
_NEW_CLUSTER = 0.5


class Given(NamedTuple):
    """What the user said about each row."""

    #: The position, or zeros if there is none.
    positions: Floats
    is_given: Bools
    is_fixed: Bools


def read_given(pos: Any, fixed: Any, labels: Labels, dim: int) -> Given | None:
    """Returns the checked arguments `pos` and `fixed`, or None if they name no node of the graph.

    As in `nx.spring_layout`, they may also hold nodes that have since left the graph.
    """
    if pos is None:
        if fixed is not None:
            raise ValueError("fixed nodes need positions; pass them as pos")
        return None
    if not isinstance(pos, Mapping):
        raise TypeError(
            f"pos must be a dict from nodes to positions; got {type(pos).__name__}. "
            "For an array, pass dict(zip(nodes, array))"
        )
    fixed_nodes = _read_fixed(fixed, pos)
    nodes = [node for node in pos if node in labels]
    if not nodes:
        if pos:
            raise ValueError(
                f"pos has no node of the graph: it begins with {shown(next(iter(pos)))}, and the "
                f"graph with {shown(next(iter(labels)))}. Give both the same labels"
            )
        return None

    n = len(labels)
    given = Given(np.zeros((n, dim)), np.zeros(n, bool), np.zeros(n, bool))
    rows = labels.rows(nodes)
    given.positions[rows] = _read_positions(pos, nodes, dim)
    given.is_given[rows] = True
    given.is_fixed[labels.rows([node for node in fixed_nodes if node in labels])] = True
    return given


def placed_around(given: Given, graph: NeighborGraph, placer: Placer) -> tuple[Floats, float]:
    """Returns the nodes' positions in the user's coordinates, and a `unit` of length.

    A distance of 1, as the forces measure it, is `unit` in the user's coordinates.
    """
    targets, is_given, is_fixed = _of_nodes(given, graph)
    fresh = placer.from_scratch().astype(float)

    # The user's coordinates are `origin + unit * position`.
    target_offsets = targets[is_given] - targets[is_given].mean(axis=0)
    fresh_offsets = fresh[is_given] - fresh[is_given].mean(axis=0)
    if np.ptp(targets[is_given], axis=0).any() and fresh_offsets.any():
        largest = np.abs(target_offsets).max()  # so that no square overflows
        target_offsets /= largest
        unit = largest * np.linalg.norm(target_offsets) / np.linalg.norm(fresh_offsets)
        rotation, _ = orthogonal_procrustes(fresh_offsets, target_offsets)
        fresh = fresh @ rotation
    else:  # one place gives no unit, so the map gets its usual size
        unit = 1 / (np.abs(fresh).max() or 1)
    origin = targets[is_given].mean(axis=0) - unit * fresh[is_given].mean(axis=0)

    shifts = np.zeros_like(fresh)
    shifts[is_given] = (targets[is_given] - origin) / unit - fresh[is_given]
    start = fresh + _extended(shifts, is_given, placer.levels)
    positions = origin + unit * placer.from_start(start, is_fixed).astype(float)
    positions[is_fixed] = targets[is_fixed]
    return positions, float(unit)


def keep_fixed(positions: Floats, given: Given, graph: NeighborGraph, unit: float) -> None:
    """Puts each fixed row exactly at its given position, and its free copies there too.

    Any other row of the same node moves along with the fixed row that lies nearest to it.
    """
    fixed_rows = np.flatnonzero(given.is_fixed)
    followers = np.flatnonzero(np.isin(graph.nodes, graph.nodes[fixed_rows]) & ~given.is_fixed)
    if len(followers):
        _, nearest = KDTree(positions[fixed_rows] / unit).query(positions[followers] / unit)
        leaders = fixed_rows[nearest]
        positions[followers] += given.positions[leaders] - positions[leaders]

    fixed_row_of_point = np.full(len(positions), -1)
    fixed_row_of_point[graph.copies[fixed_rows]] = fixed_rows
    sources = fixed_row_of_point[graph.copies]
    sources[fixed_rows] = fixed_rows  # the user may have fixed copies at different places
    has_source = sources >= 0
    positions[has_source] = given.positions[sources[has_source]]


def _of_nodes(given: Given, graph: NeighborGraph) -> Given:
    """Returns `given` by node. A node lies amid its fixed rows, or else amid its given ones."""
    is_fixed = np.bincount(graph.nodes, given.is_fixed) > 0
    is_counted = np.where(is_fixed[graph.nodes], given.is_fixed, given.is_given)
    totals = np.bincount(graph.nodes, is_counted)
    shares = is_counted / np.maximum(totals, 1)[graph.nodes]
    means = [np.bincount(graph.nodes, shares * axis) for axis in given.positions.T]
    return Given(np.column_stack(means), totals > 0, is_fixed)


def _extended(shifts: Floats, is_given: Bools, levels: list[Level]) -> Floats:
    """Returns for each node the mean shift of the given nodes in its smallest cluster that is old.

    A cluster is *old* unless it has few given nodes, as `_NEW_CLUSTER` defines.
    A new cluster thus moves as a whole, along with its nearest old ones.
    """
    extended = np.zeros_like(shifts)
    for level in reversed(levels):
        given_counts = level.sums(is_given)
        is_old = given_counts >= _NEW_CLUSTER * is_given.mean() * np.bincount(level.clusters)
        means = level.sums(shifts) / np.maximum(given_counts, 1)[:, None]
        in_old_cluster = is_old[level.clusters]
        extended[in_old_cluster] = means[level.clusters[in_old_cluster]]
    return extended


def _read_fixed(fixed: Any, pos: Mapping[Any, Any]) -> list[Any]:
    """Returns the fixed nodes, each of which has a position."""
    if fixed is None:
        return []
    if isinstance(fixed, str) or not np.iterable(fixed):
        raise TypeError(f"fixed must be a collection of nodes, such as pos itself; got {fixed!r}")
    nodes = list(fixed)
    if nodes and all(isinstance(node, bool | np.bool_) for node in nodes):
        raise TypeError("fixed must hold nodes, not a mask; pass the nodes that it selects")
    for node in nodes:
        if not isinstance(node, Hashable) or node not in pos:
            raise ValueError(f"the fixed node {shown(node)} has no position; add it to pos")
    return nodes


def _read_positions(pos: Mapping[Any, Any], nodes: list[Any], dim: int) -> Floats:
    """Returns a row of `dim` finite coordinates for each node."""
    positions = _as_coordinates([pos[node] for node in nodes], (len(nodes), dim))
    if positions is None:
        culprit = next(node for node in nodes if _as_coordinates(pos[node], (dim,)) is None)
        raise ValueError(
            f"each position in pos must be dim={dim} finite numbers; "
            f"node {shown(culprit)} has {shown(pos[culprit])}"
        )
    return positions


def _as_coordinates(values: Any, shape: tuple[int, ...]) -> Floats | None:
    """Returns `values` as an array, or None unless they are finite real numbers of that shape."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO":
            return None
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    return array if array.shape == shape and np.isfinite(array).all() else None
