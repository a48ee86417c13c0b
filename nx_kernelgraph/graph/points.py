"""Reading a graph's points and bandwidth, and the queries and weights of a density estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import check_choice, check_positive
from ..kernels.bandwidth import RULES
from ..kernels.kernel import Kernel, bandwidth_from_gamma
from ..kernels.matrix import KernelMatrix
from .labels import Labels, read_labels, shown
from .tables import Table, read_table

# Within these limits, no squared distance, sum of coordinates or reciprocal bandwidth overflows.
_MOST_BANDWIDTHS = 1e150
_LARGEST = 1e300


def read_points(points: Any, nodes: Any) -> tuple[Table, Labels]:
    """The points as an (n, d) table, and their labels."""
    table = read_table(points, "points")
    if nodes is not None and table.index is not None and isinstance(points, Mapping):
        raise ValueError("the keys of points are the labels already; leave out nodes")
    if not len(table.values):
        raise ValueError("there are no points; a KernelGraph needs at least one row")
    if not table.values.size:
        raise ValueError("the points have no coordinates; give at least one column")
    table = table._replace(values=table.values.reshape(len(table.values), -1))
    if nodes is None and table.index is not None:
        return table, read_labels(table.index, len(table.values), "the index of points")
    return table, read_labels(nodes, len(table.values))


def read_bandwidth(bandwidth: Any, gamma: Any, points: Table, kernel: Kernel, seed: int) -> float:
    """The bandwidth that a number, a rule's name or `gamma` stands for."""
    if _magnitude(points) > _LARGEST:
        raise ValueError(
            f"the points reach {_magnitude(points):g}; rescale them and the bandwidth, so that "
            f"no coordinate exceeds {_LARGEST:g}"
        )
    if gamma is not None:
        if not (isinstance(bandwidth, str) and bandwidth == "median"):
            raise ValueError("bandwidth and gamma set the same thing; give only one of them")
        bandwidth = bandwidth_from_gamma(kernel, gamma)
    elif isinstance(bandwidth, str):
        rule = RULES[check_choice("bandwidth rule", bandwidth, tuple(RULES))]
        bandwidth = rule(points.values, kernel.metric, _magnitude(points), seed)
    else:
        bandwidth = check_positive("bandwidth", bandwidth)
    if not 1 / _LARGEST <= bandwidth <= _LARGEST:
        raise ValueError(
            f"the bandwidth is {bandwidth:g}; rescale the points, so that it lies between "
            f"{1 / _LARGEST:g} and {_LARGEST:g}"
        )
    _check_scale(points, bandwidth, "points")
    return bandwidth


def read_queries(queries: Any, matrix: KernelMatrix, columns: list[Any] | None) -> Floats:
    """The queries as an (m, d) array. `columns` are the names that the points' columns had."""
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
    _check_scale(table, matrix.bandwidth, "queries")
    return values.astype(np.result_type(values, matrix.points), copy=False)


def read_weights(weights: Any, labels: Labels) -> Floats:
    """One float64 weight for each row. A node that a mapping leaves out gets 0."""
    values = read_table(weights, "weights").values.astype(np.float64)
    if values.shape[1:] == (1,):
        values = values[:, 0]
    if isinstance(weights, Mapping) and values.ndim == 1:
        values = np.bincount(labels.rows(weights), values, len(labels)).astype(np.float64)
    if values.shape != (len(labels),):
        raise ValueError(
            f"weights has shape {values.shape}; give one number for each of the "
            f"{len(labels):,} nodes, or a mapping from node to number"
        )
    if values[row := int(values.argmin())] < 0:
        raise ValueError(
            f"the weight of node {shown(labels.sequence[row])} is negative ({values[row]:g}); "
            "estimate the positive and the negative weights apart, and subtract"
        )
    return values


def _magnitude(table: Table) -> float:
    return max(-table.bounds[0], table.bounds[1])


def _check_scale(table: Table, bandwidth: float, name: str) -> None:
    low, high = table.bounds
    if high - low > _MOST_BANDWIDTHS * bandwidth:
        row = np.argmax(np.abs(table.values).reshape(len(table.values), -1).max(axis=1))
        raise ValueError(
            f"the {name} and the origin span {high - low:g}, over {_MOST_BANDWIDTHS:g} times the "
            f"bandwidth of {bandwidth:g}; use a larger bandwidth, centre the {name}, or drop "
            f"outliers such as row {row}"
        )
