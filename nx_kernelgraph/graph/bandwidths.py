"""From the `bandwidth` that a user gives to a kernel matrix: one number, or one for each point."""

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import check_choice, check_positive
from ..core.shared import Tally
from ..kernels.bandwidth import RULES
from ..kernels.kernel import Kernel, bandwidth_from_gamma
from ..kernels.matrix import KernelMatrix
from ..kernels.scales import Scales
from .labels import Labels, shown
from .points import LARGEST, MOST_BANDWIDTHS, check_span, read_by_node
from .tables import CheckedArray

ADAPTIVE = "adaptive"


def read_bandwidth(
    bandwidth: Any, gamma: Any, points: CheckedArray, labels: Labels, kernel: Kernel, seed: int
) -> float | Scales | None:
    """Returns the bandwidth that a number, an array, a rule's name or `gamma` stands for.

    It returns None for the adaptive rule, which the caller applies, as it needs a search.
    """
    if gamma is not None:
        if not (isinstance(bandwidth, str) and bandwidth == "median"):
            raise ValueError("bandwidth and gamma set the same thing; give only one of them")
        bandwidth = bandwidth_from_gamma(kernel, gamma)
    elif isinstance(bandwidth, str):
        if check_choice("bandwidth rule", bandwidth, (*RULES, ADAPTIVE)) == ADAPTIVE:
            return None
        bandwidth = RULES[bandwidth](points.values, kernel.metric, points.magnitude, seed)
    elif np.iterable(bandwidth):
        return _read_array(bandwidth, points, labels)
    else:
        bandwidth = check_positive("bandwidth", bandwidth)
    _check_range(bandwidth, points, "the bandwidth")
    return bandwidth


def _read_array(bandwidths: Any, points: CheckedArray, labels: Labels) -> Scales:
    """Returns the scales for a user's bandwidth at each point. They have no offsets."""
    values = read_by_node(bandwidths, labels, "bandwidth")
    for row in (int(values.argmin()), int(values.argmax())):
        name = f"the bandwidth in row {row}"
        if not labels.are_rows:
            name += f" ({shown(labels.sequence[row])})"
        if values[row] <= 0:
            raise ValueError(f"{name} is {values[row]:g}; give each point a positive one")
        _check_range(values[row], points, name)
    return Scales(values, np.zeros(len(values)))


def _check_range(bandwidth: float, points: CheckedArray, name: str) -> None:
    """Raises if the bandwidth, or a distance that is measured in it, could overflow."""
    if not 1 / LARGEST <= bandwidth <= LARGEST:
        raise ValueError(
            f"{name} is {bandwidth:g}; rescale the points, so that it lies between "
            f"{1 / LARGEST:g} and {LARGEST:g}"
        )
    check_span(points, bandwidth, "points")


def within_range(scales: Scales, points: CheckedArray) -> Scales:
    """Returns `scales` with each bandwidth raised until no distance measured in it overflows."""
    least = max(np.ptp(points.bounds) / MOST_BANDWIDTHS, 1 / LARGEST)
    return Scales(np.maximum(scales.bandwidths, least), scales.offsets)


def matrix_of(
    points: Floats, kernel: Kernel, bandwidth: float | Scales, evaluations: Tally
) -> KernelMatrix:
    """Returns the kernel matrix. With scales, their median bandwidth is its unit of distance."""
    if not isinstance(bandwidth, Scales):
        return KernelMatrix(points, kernel, bandwidth, evaluations)
    typical = float(np.median(bandwidth.bandwidths))
    return KernelMatrix(points, kernel, typical, evaluations, bandwidth)
