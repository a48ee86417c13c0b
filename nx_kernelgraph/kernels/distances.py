"""Distances in float64, right at any offset and in any unit. Nothing here needs compiling."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..core.arrays import Floats, Ints, spans
from ..core.threads import run

#: A strip of 1 MiB stays in the processor's cache.
STRIP_COORDINATES = 2**17
# With fewer, a product saves less than its checks cost.
_BLAS_DIMENSIONS = 24
# A squared distance below this share of the squared norms has lost over four digits.
_CANCELLED = 1e-4
# The median of this many rows is near enough to the others.
_CENTRE_ROWS = 15


def paired(a: Floats, b: Floats, metric: str, unit: float) -> Floats:
    """The distance from each row of `a` to the same row of `b`, in units of `unit`."""
    scale = scale_for(unit)
    return lengths(np.subtract(a, b, dtype=np.float64) * scale, metric) / (scale * unit)


def between_rows(points: Floats, us: Ints, vs: Ints, metric: str, unit: float) -> Floats:
    """The distance from the row us[i] to the row vs[i], in units of `unit`, on all threads."""

    def work(span: slice) -> Floats:
        return paired(points.take(us[span], axis=0), points.take(vs[span], axis=0), metric, unit)

    strips = spans(len(us), STRIP_COORDINATES // points.shape[1])
    return np.concatenate([np.empty(0), *run(work, strips, "distances")])


def lengths(vectors: Floats, metric: str) -> Floats:
    """The norm of each row."""
    if metric == "manhattan":
        return np.abs(vectors).sum(axis=-1)
    return np.sqrt(np.einsum("...c,...c->...", vectors, vectors))


def uses_products(metric: str, dimensions: int) -> bool:
    """Whether a tile of distances comes from a matrix product."""
    return metric == "euclidean" and dimensions >= _BLAS_DIMENSIONS


def crossed(a: Floats, b: Floats, metric: str, unit: float) -> Floats:
    """The distance from each row of `a` to each row of `b`, in units of `unit`."""
    if uses_products(metric, a.shape[1]) and min(len(a), len(b)) >= 8:
        squares = squares_by_products(a, b, unit)
        return np.sqrt(squares, out=squares)
    scale = scale_for(unit)
    a, b = (np.multiply(side, scale, dtype=np.float64) for side in (a, b))
    distances = cdist(a, b, "cityblock" if metric == "manhattan" else metric)
    distances /= scale * unit
    return distances


def scale_for(unit: float) -> float:
    """Scaling by a power of two is exact, and this one keeps the squares within range."""
    return math.ldexp(1.0, -math.frexp(unit)[1])


def squares_by_products(a: Floats, b: Floats, unit: float) -> Floats:
    """Squared Euclidean distances as |x|² + |y|² - 2x·y, and by differences where that cancels."""
    # No outlier drags a median along. As it is one of the values, whole numbers stay whole.
    some = a[:: -(-len(a) // _CENTRE_ROWS)]
    centre, scale = np.sort(some, axis=0)[len(some) // 2].astype(np.float64), scale_for(unit)
    # Rows (x, |x|², 1) and (-2y, 1, |y|²), so that one product gives all three terms.
    left, right = np.empty((len(a), a.shape[1] + 2)), np.empty((len(b), a.shape[1] + 2))
    for side, points, factor in ((left, a, 1), (right, b, -2)):
        moved = np.subtract(points, centre, out=side[:, :-2])
        moved *= factor * scale
        side[:, -2:] = 1
        side[:, -2 if side is left else -1] = np.einsum("ic,ic->i", moved, moved) / factor**2
    squares = left @ right.T
    # Two points that are this close have nearly the same norm.
    cancelled = np.flatnonzero(squares <= 2 * _CANCELLED * left[:, -2:-1])
    for span in spans(len(cancelled), 2**18 // a.shape[1]):
        i, j = np.divmod(cancelled[span], len(b))
        squares[i, j] = paired(a[i], b[j], "euclidean", 1 / scale) ** 2
    squares /= (scale * unit) ** 2
    return squares
