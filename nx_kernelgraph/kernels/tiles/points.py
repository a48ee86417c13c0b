"""The coordinates and scales of a kernel matrix, in the form that compiled code reads."""

from typing import NamedTuple

import numpy as np

from ...compiled.lanes import FARTHEST
from ...core.arrays import Bools, Floats, Ints
from ..matrix import KernelMatrix
from ..scales import Scales

#: The positions of a point's two scales: 1 / h² for its bandwidth h, and r² for its offset r. Both
#: lengths are multiplied by `matrix.scale`, as a tile's coordinates are.
STRETCH, OFFSET = range(2)

#: A point's own bandwidth fits float32 if it is within this factor of the typical one.
_SCALE_RANGE = 1e12
#: The nearest neighbour lies exactly at the offset, where a square root magnifies rounding. This
#: margin keeps it inside.
_OFFSET_MARGIN = 1 + 1e-5


class Points(NamedTuple):
    """Coordinates in either precision, under one compiled signature."""

    #: The coordinates if they are float32, and otherwise empty.
    singles: Floats
    #: The coordinates if they are float64, and otherwise empty.
    doubles: Floats
    #: The row that holds each point; empty if that is the point's own number.
    rows: Ints
    #: [point, STRETCH | OFFSET]; empty with one bandwidth.
    scales: Floats

    @classmethod
    def of(cls, matrix: KernelMatrix, rows: Ints | None = None) -> "Points":
        """Returns the points of `matrix`, in the order of `rows`. No coordinate is copied."""
        singles = _view_or_empty(matrix.points, np.float32)
        doubles = _view_or_empty(matrix.points, np.float64)
        scales = matrix.memo.get("scales", lambda: tile_scales(matrix, matrix.scales))
        if rows is None:
            return cls(singles, doubles, np.empty(0, np.int32), scales)
        return cls(singles, doubles, rows, scales[rows] if scales.size else scales)


def _view_or_empty(points: Floats, dtype: type) -> Floats:
    """Returns a view of `points` if they have this type, and otherwise an array without rows."""
    array = points.view() if points.dtype == dtype else np.empty((0, points.shape[1]), dtype)
    array.flags.writeable = False  # numba would compile again for an array that differs in this
    return array


def tile_scales(matrix: KernelMatrix, scales: Scales | None) -> Floats:
    """Returns `scales` as [point, STRETCH | OFFSET], for the tiles of `matrix`."""
    if scales is None:
        return np.empty((0, 2), np.float32)
    widths = np.clip(scales.bandwidths * matrix.scale, 1 / FARTHEST, FARTHEST)
    offsets = np.minimum(scales.offsets * matrix.scale, FARTHEST)
    return np.column_stack([widths**-2, offsets**2 * _OFFSET_MARGIN]).astype(np.float32)


def has_extreme_scale(matrix: KernelMatrix, rows: Ints | slice = slice(None)) -> Bools:
    """Returns which of `rows` have a bandwidth too far from the typical one for a tile.

    If `rows` is a slice, it must be that of all the rows.
    """
    if matrix.scales is None:
        count = len(matrix) if isinstance(rows, slice) else len(rows)
        return np.zeros(count, bool)
    ratios = matrix.scales.bandwidths[rows] / matrix.bandwidth
    return np.abs(np.log(ratios)) > np.log(_SCALE_RANGE)
