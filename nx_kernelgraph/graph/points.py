"""Reading a graph's points, and the queries and weights of a density estimate."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Floats, spans
from ..core.errors import check_choice, warn
from ..kernels.distances import STRIP_COORDINATES, lengths
from ..kernels.kernel import Kernel
from ..kernels.matrix import KernelMatrix
from .globe import HAVERSINE, on_unit_sphere
from .labels import Labels, read_labels, shown
from .tables import CheckedArray, read_table

COSINE = "cosine"
#: The points may span this many bandwidths. The square of that distance still fits float64.
MOST_BANDWIDTHS = 1e150
#: The limit on a coordinate, a bandwidth and its reciprocal. It leaves room to add many of them.
LARGEST = 1e300


def read_points(points: Any, nodes: Any, metric: str | None) -> tuple[CheckedArray, Labels]:
    """Returns a read-only (n, d) copy of the points, and their labels."""
    table = read_table(points, "points")
    if nodes is not None and table.index is not None and isinstance(points, Mapping):
        raise ValueError("the keys of points are the labels already; leave out nodes")
    if not len(table.values):
        raise ValueError("there are no points; a KernelGraph needs at least one row")
    if not table.values.size:
        raise ValueError("the points have no coordinates; give at least one column")
    table = table._replace(values=table.values.reshape(len(table.values), -1))
    if metric == COSINE:
        table = _with_unit_rows(table, "points")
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
    """Returns the metric, or None if the kernel's own applies to the points as they are."""
    if metric is None:
        return None
    name = check_choice("metric", metric, (COSINE, HAVERSINE, kernel.metric))
    if name == HAVERSINE and kernel.metric != "euclidean":
        raise ValueError(
            f"this kernel reads the {kernel.metric} distance, which a sphere does not have; with "
            'metric="haversine", use a Euclidean one such as "exponential"'
        )
    return None if name == kernel.metric else name


def _freeze(values: Any) -> None:
    """Makes an array read-only, and its base too, so that no view can be made writeable again."""
    for array in (values, values.base):
        if isinstance(array, np.ndarray):
            array.flags.writeable = False


def _with_unit_rows(table: CheckedArray, name: str) -> CheckedArray:
    """Scales each row to length 1, in place. Returns the table with its new bounds."""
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
) -> CheckedArray:
    """Returns a read-only (m, d) copy of queries for the points of `matrix`.

    `columns` are the names that the points' columns had. A vector is one query, unless the points
    lie on a line.
    """
    table = read_table(queries, "queries")
    values = table.values
    width = 2 if metric == HAVERSINE else matrix.points.shape[1]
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
    precision = np.result_type(values, matrix.points)
    table = table._replace(values=values.astype(precision, copy=False))
    if metric == COSINE:
        table = _with_unit_rows(table, "queries")
    elif metric == HAVERSINE:
        table = on_unit_sphere(table, "queries")
    _freeze(table.values)
    least = matrix.bandwidth if matrix.scales is None else matrix.scales.bandwidths.min()
    check_span(table, float(least), "queries")
    return table


def read_weights(weights: Any, labels: Labels) -> Floats:
    """Returns the weights of a sum: a vector, or a matrix if there are two or more columns."""
    return read_by_node(weights, labels, "weights", allows_columns=True)


def read_by_node(data: Any, labels: Labels, name: str, allows_columns: bool = False) -> Floats:
    """Returns a float64 for each node, or with `allows_columns` perhaps a row of them.

    The values go by position, or come from a mapping, in which an absent node has 0. A single
    column is returned as a vector.
    """
    table = read_table(data, name)
    values = table.values.astype(np.float64, copy=False)
    if values.shape[1:] == (1,):
        values = values[:, 0]
    has_valid_width = values.ndim == 1 or (allows_columns and values.shape[1] > 0)
    if isinstance(data, Mapping) and not issparse(data) and has_valid_width:
        by_row = np.zeros((len(labels), *values.shape[1:]))
        by_row[labels.rows(data)] = values
        return by_row
    if len(values) != len(labels) or not has_valid_width:
        wanted = "one number, or one row of numbers," if allows_columns else "one number"
        raise ValueError(
            f"{name} has shape {values.shape}; give {wanted} for each of the "
            f"{len(labels):,} nodes, or a mapping from node to number"
        )
    if table.index is not None and _is_another_order(table.index, labels):
        by_index = "T.to_dict('list')" if hasattr(type(data), "columns") else "to_dict()"
        warn(
            f"the index of {name} has the nodes in another order, but the values are read by "
            f"position. To go by the index, pass {name}.{by_index}; or else {name}.to_numpy()",
            UserWarning,
        )
    return values


def _is_another_order(index: Any, labels: Labels) -> bool:
    """Returns whether a pandas index lists each node once, but not in the graph's order."""
    try:
        rows = labels.rows(np.asarray(index) if labels.are_rows else index)
    except (nx.NodeNotFound, TypeError):
        return False
    has_each_once = np.bincount(rows).max() == 1
    return bool(has_each_once and (np.diff(rows) != 1).any())


def check_span(table: CheckedArray, bandwidth: float, name: str) -> None:
    """Raises if a squared distance, measured in bandwidths, could overflow."""
    low, high = table.bounds
    if high - low > MOST_BANDWIDTHS * bandwidth:
        sizes = np.abs(table.values).reshape(len(table.values), -1)
        row = sizes.max(axis=1).argmax()
        raise ValueError(
            f"the {name} and the origin span {high - low:g}, over {MOST_BANDWIDTHS:g} times the "
            f"bandwidth of {bandwidth:g}; use a larger bandwidth, centre the {name}, or drop "
            f"outliers such as row {row}"
        )
