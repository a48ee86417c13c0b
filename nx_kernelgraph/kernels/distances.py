"""Distances in float64, right at any offset and in any unit. Nothing here needs compiling."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..core.arrays import Floats, Ints, spans
from ..core.threads import run

#: A strip of 1 MiB stays in the processor's cache.
STRIP_COORDINATES = 2**17
# With fewer dimensions or rows, a matrix product saves less than its checks cost.
_BLAS_DIMENSIONS = 24
_BLAS_ROWS = 8
# A squared distance below this share of the squared norms has lost over four digits.
_CANCELLED = 1e-4
# The median of this many rows is near enough to the others.
_CENTRE_ROWS = 15
# Distances that cancel are measured again in batches of this many coordinates, which take 2 MiB.
_REDONE_COORDINATES = 2**18


def paired(a: Floats, b: Floats, metric: str, unit: float) -> Floats:
    """Returns the distance from each row of `a` to the same row of `b`, in units of `unit`."""
    scale = scale_for(unit)
    differences = np.subtract(a, b, dtype=np.float64) * scale
    return lengths(differences, metric) / (scale * unit)


def between_rows(points: Floats, us: Ints, vs: Ints, metric: str, unit: float) -> Floats:
    """Returns the distance from each row us[i] to the row vs[i], in units of `unit`."""

    def work(span: slice) -> Floats:
        return paired(points.take(us[span], axis=0), points.take(vs[span], axis=0), metric, unit)

    strips = spans(len(us), STRIP_COORDINATES // points.shape[1])
    return np.concatenate([np.empty(0), *run(work, strips, "distances")])


def lengths(vectors: Floats, metric: str) -> Floats:
    """Returns the norm of each row."""
    if metric == "manhattan":
        return np.abs(vectors).sum(axis=-1)
    return np.sqrt(np.einsum("...c,...c->...", vectors, vectors))


def uses_products(metric: str, dimensions: int) -> bool:
    """Returns whether a tile of distances comes from a matrix product."""
    return metric == "euclidean" and dimensions >= _BLAS_DIMENSIONS


def crossed(a: Floats, b: Floats, metric: str, unit: float) -> Floats:
    """Returns the distance from each row of `a` to each row of `b`, in units of `unit`."""
    if uses_products(metric, a.shape[1]) and min(len(a), len(b)) >= _BLAS_ROWS:
        squares = squares_by_products(a, b, unit)
        return np.sqrt(squares, out=squares)
    scale = scale_for(unit)
    a = np.multiply(a, scale, dtype=np.float64)
    b = np.multiply(b, scale, dtype=np.float64)
    distances = cdist(a, b, "cityblock" if metric == "manhattan" else metric)
    distances /= scale * unit
    return distances


def scale_for(unit: float) -> float:
    """Returns a power of two near 1 / unit. It scales exactly, and keeps squares within range."""
    return math.ldexp(1.0, -math.frexp(unit)[1])


def squares_by_products(a: Floats, b: Floats, unit: float) -> Floats:
    """Returns the squared Euclidean distance from each row of `a` to each of `b`, in `unit`.

    They are |x|² + |y|² - 2x·y, about a centre among the rows. Where that cancels, they are
    measured again from the differences.
    """
    dimensions = a.shape[1]
    centre = _centre(a)
    scale = scale_for(unit)
    # Rows (x, |x|², 1) and (-2y, 1, |y|²), so that one product gives all three terms.
    left = np.empty((len(a), dimensions + 2))
    x = np.subtract(a, centre, out=left[:, :dimensions])
    x *= scale
    left_norms = np.einsum("ic,ic->i", x, x)
    left[:, -2] = left_norms
    left[:, -1] = 1
    right = np.empty((len(b), dimensions + 2))
    minus_2y = np.subtract(b, centre, out=right[:, :dimensions])
    minus_2y *= -2 * scale
    right[:, -2] = 1
    right[:, -1] = np.einsum("ic,ic->i", minus_2y, minus_2y) / 4
    squares = left @ right.T

    # Two points that are this close have nearly the same norm.
    cancelled = np.flatnonzero(squares <= 2 * _CANCELLED * left_norms[:, None])
    for span in spans(len(cancelled), _REDONE_COORDINATES // dimensions):
        i, j = np.divmod(cancelled[span], len(b))
        squares[i, j] = paired(a[i], b[j], "euclidean", 1 / scale) ** 2
    squares /= (scale * unit) ** 2
    return squares


def _centre(points: Floats) -> Floats:
    """Returns each coordinate's median over a few of the rows.

    No outlier drags a median along. As it is one of the values, whole numbers stay whole.
    """
    step = math.ceil(len(points) / _CENTRE_ROWS)
    some = np.sort(points[::step], axis=0)
    return some[len(some) // 2].astype(np.float64)
