"""Coordinates in which matrix products give squared distances without losing their digits."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats

#: A product gives squared distances to about 1e-7 of the squared norms in float32. That serves
#: while the norms are within this factor of the distance between neighbours in the sample.
_SINGLE_PRECISION_SPAN = 100
#: Coordinates are clipped here, in units of the typical one, so that no product overflows.
_FARTHEST = 1e12


@dataclass(frozen=True, eq=False)
class Frame:
    """An origin, a unit of length and a precision."""

    origin: Floats
    unit: float
    dtype: type[np.floating]

    @classmethod
    def around(cls, sample: Floats) -> "Frame":
        """Returns a frame for points like these. Outliers do not move its medians."""
        origin = np.median(sample, axis=0)
        sizes = np.abs(sample - origin).max(axis=1)
        unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        frame = cls(origin, unit, np.float64)

        framed = frame.coordinates(sample)
        scores = distance_scores(framed, framed)
        half_norms = -scores.diagonal()
        np.fill_diagonal(scores, np.inf)
        half_squares_to_nearest = scores.min(axis=1) + half_norms
        if half_norms.max() < _SINGLE_PRECISION_SPAN**2 * np.median(half_squares_to_nearest):
            return replace(frame, dtype=np.float32)
        return frame

    def coordinates(self, points: Floats) -> Floats:
        """Returns (points - origin) / unit, clipped. Clipping lengthens no distance."""
        with np.errstate(over="ignore"):
            precision = np.result_type(points, self.origin, self.dtype)
            framed = np.subtract(points, self.origin, dtype=precision)
            framed /= self.unit
        np.clip(framed, -_FARTHEST, _FARTHEST, out=framed)
        return framed.astype(self.dtype, copy=False)

    def points(self, coordinates: Floats) -> Floats:
        """Returns the points that have these coordinates in the frame, in float64."""
        return coordinates.astype(np.float64) * self.unit + self.origin


def distance_scores(xs: Floats, ys: Floats) -> Floats:
    """Returns |y|²/2 - x·y for each row x and each row y, which is (|x - y|² - |x|²) / 2."""
    scores = xs @ ys.T
    return np.subtract(np.einsum("ij,ij->i", ys, ys) / 2, scores, out=scores)
