"""Reading a graph's points, and the queries and weights of a density estimate."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Floats, spans
from ..core.errors import check_choice, warn
from ..kernels.distances import STRIP_COORDINATES, lengths
from ..kernels.kernel import Kernel
from ..kernels.matrix import KernelMatrix
from .labels import Labels, read_labels, shown
from .tables import Table, read_table

# Within these limits, no squared distance, sum of coordinates or reciprocal bandwidth overflows.
MOST_BANDWIDTHS = 1e150
LARGEST = 1e300


def read_points(points: Any, nodes: Any, metric: str | None) -> tuple[Table, Labels]:
    """The points as an (n, d) table, and their labels."""
    table = read_table(points, "points")
    if nodes is not None and table.index is not None and isinstance(points, Mapping):
        raise ValueError("the keys of points are the labels already; leave out nodes")
    if not len(table.values):
        raise ValueError("there are no points; a KernelGraph needs at least one row")
    if not table.values.size:
        raise ValueError("the points have no coordinates; give at least one column")
    table = table._replace(values=table.values.reshape(len(table.values), -1))
    table = _on_sphere(table, "points") if metric else table
    _freeze(table.values)
    if table.magnitude > LARGEST:
        raise ValueError(
            f"the points reach {table.magnitude:g}; rescale them and the bandwidth, so that "
            f"no coordinate exceeds {LARGEST:g}"
        )
    if nodes is None and table.index is not None:
        return table, read_labels(table.index, len(table.values), "the index of points")
    return table, read_labels(nodes, len(table.values))


def read_metric(metric: Any, kernel: Kernel) -> str | None:
    """The name "cosine", or None for the kernel's own distance."""
    if metric is None or check_choice("metric", metric, ("cosine", kernel.metric)) != "cosine":
        return None
    return "cosine"


def _freeze(values: Any) -> None:
    """With its base too, so that no view can be made writeable again."""
    for array in (values, values.base):
        if isinstance(array, np.ndarray):
            array.flags.writeable = False


def _on_sphere(table: Table, name: str) -> Table:
    """The table, whose own rows are now scaled to length 1."""
    values = table.values
    for span in spans(len(values), STRIP_COORDINATES // values.shape[1]):
        # Dividing by the largest coordinate first keeps the squares within range.
        peaks = np.abs(values[span]).max(axis=1, keepdims=True)
        if not peaks.all():
            raise ValueError(
                f"row {span.start + peaks.argmin()} of {name} is all zeros, and so has no "
                'direction; drop it, or leave out metric="cosine"'
            )
        rows = np.divide(values[span], peaks, dtype=np.float64)
        values[span] = rows / lengths(rows, "euclidean")[:, None]
    return table._replace(bounds=(-1.0, 1.0))


def read_queries(
    queries: Any, matrix: KernelMatrix, columns: list[Any] | None, metric: str | None
) -> Table:
    """The queries as an (m, d) table. `columns` are the names that the points' columns had."""
    table, width = read_table(queries, "queries"), matrix.points.shape[1]
    values = table.values
    if values.ndim == 1 and (width == 1 or len(values) in (0, width)):
        values = values.reshape(-1, width)
    if values.shape[1:] != (width,):
        raise ValueError(
            f"queries has shape {values.shape}, but the points have {width} coordinates; "
            f"give an array of shape (m, {width})"
        )
    if columns and table.columns and table.columns != columns and {*table.columns} == {*columns}:
        raise ValueError(
            f"queries has the points' columns in another order; put them as {shown(columns)}"
        )
    table = table._replace(values=values.astype(np.result_type(values, matrix.points), copy=False))
    table = _on_sphere(table, "queries") if metric else table
    _freeze(table.values)
    least = matrix.bandwidth if matrix.scales is None else matrix.scales.bandwidths.min()
    check_span(table, float(least), "queries")
    return table


def read_by_node(data: Any, labels: Labels, name: str) -> Floats:
    """One float64 for each row: by position, or from a mapping, in which an absent node has 0."""
    table = read_table(data, name)
    values = table.values.astype(np.float64)
    if values.shape[1:] == (1,):
        values = values[:, 0]
    if isinstance(data, Mapping) and values.ndim == 1:
        return np.bincount(labels.rows(data), values, len(labels)).astype(np.float64)
    if values.shape != (len(labels),):
        raise ValueError(
            f"{name} has shape {values.shape}; give one number for each of the "
            f"{len(labels):,} nodes, or a mapping from node to number"
        )
    if table.index is not None and _is_another_order(table.index, labels):
        warn(
            f"the index of {name} has the nodes in another order, but the values are read by "
            f"position. To go by the index, pass {name}.to_dict(); or else {name}.to_numpy()",
            UserWarning,
        )
    return values


def _is_another_order(index: Any, labels: Labels) -> bool:
    try:
        rows = labels.rows(np.asarray(index) if labels.are_rows else index)
    except (nx.NodeNotFound, TypeError):
        return False
    return bool(np.bincount(rows).max() == 1 and (np.diff(rows) != 1).any())


def read_weights(weights: Any, labels: Labels) -> Floats:
    """One weight for each row, none negative."""
    values = read_by_node(weights, labels, "weights")
    if values[row := int(values.argmin())] < 0:
        raise ValueError(
            f"the weight of node {shown(labels.sequence[row])} is negative ({values[row]:g}); "
            "estimate the positive and the negative weights apart, and subtract"
        )
    return values


def check_span(table: Table, bandwidth: float, name: str) -> None:
    low, high = table.bounds
    if high - low > MOST_BANDWIDTHS * bandwidth:
        row = np.argmax(np.abs(table.values).reshape(len(table.values), -1).max(axis=1))
        raise ValueError(
            f"the {name} and the origin span {high - low:g}, over {MOST_BANDWIDTHS:g} times the "
            f"bandwidth of {bandwidth:g}; use a larger bandwidth, centre the {name}, or drop "
            f"outliers such as row {row}"
        )
