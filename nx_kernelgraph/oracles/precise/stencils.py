"""FINUFFT's spreading of points onto a periodic grid, and its adjoint, which interpolates.

A point's *stencil* is the grid points around it. Their factors come from a bell-shaped *window*,
along each axis.

Each call into FINUFFT has one thread. Its OpenMP threads would hang in a forked child, and add
their terms in no fixed order. Our own threads take parts of the points.

FINUFFT is imported only on first use, since its OpenMP can clash with another library's on macOS.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, spans
from ...core.dask import Job
from ...core.dask.spread import spread
from ...core.threads import run

Complexes = NDArray[np.complex128]

#: FINUFFT wants twice its widest stencil along each axis.
LEAST_SIDE = 32
# It shapes its window for a grid with this many times the points that the frequencies need. That
# gives the narrowest stencil for the digits.
_UPSAMPLING = 2.0
# With this many samples a spacing, the window's transform errs far less than the spreading does.
_SAMPLES_A_SPACING = 8


def stencil_width(digits: int) -> int:
    """Returns the grid points of a stencil along each axis, at the tolerance 10^-digits."""
    return digits + 1


class _Part(NamedTuple):
    """Some of the points, and FINUFFT's plan for them."""

    span: slice
    plan: Any


class Stencils:
    """The map from values at some points to values on a grid, and its adjoint.

    `coordinates` is [dimension, point], and lies in a box from 0 to `periods`.
    """

    def __init__(
        self, coordinates: Floats, periods: Floats, shape: tuple[int, ...], digits: int, parts: int
    ) -> None:
        radians_a_unit = 2 * math.pi / periods[:, None]

        def part_of(span: slice) -> _Part:
            angles = coordinates[:, span] * radians_a_unit
            angles -= math.pi
            return _Part(span, _plan(angles, shape, digits))

        self._count = coordinates.shape[1]
        self._parts = run(part_of, spans(self._count, math.ceil(self._count / parts)), "indexing")

    def to_grid(self, values: Floats | Complexes) -> Complexes:
        def work(part: _Part) -> Complexes:
            return part.plan.execute(np.ascontiguousarray(values[part.span], complex))

        total: list[Complexes] = []

        def add(grid: Complexes) -> None:
            if total:
                total[0] += grid
            else:
                total.append(grid)

        # Each grid is added as soon as its turn comes. Plans cannot travel to a cluster.
        spread(work, self._parts, Job("to the grid", None, seconds=0), take=add)
        return total[0]

    def to_points(self, grid: Complexes) -> Complexes:
        values = np.empty(self._count, complex)

        def work(part: _Part) -> None:
            part.plan.execute_adjoint(grid, out=values[part.span])

        run(work, self._parts, "from the grid")
        return values


def window_transform(frequencies: Floats, digits: int, dimensions: int) -> Floats:
    """Returns ∫ φ(t)·cos(ωt) dt for the window φ, with t in spacings, by the trapezoidal rule."""
    terms = 2 * _window(digits, dimensions) / _SAMPLES_A_SPACING
    terms[0] /= 2  # every other sample also stands for its mirror image
    # The sum of cos(jx) is a polynomial in exp(ix), which spares a cosine for each term.
    return np.polyval(terms[::-1], np.exp(1j * frequencies / _SAMPLES_A_SPACING)).real


@cache
def _window(digits: int, dimensions: int) -> Floats:
    """Returns samples of the window from its centre outwards, not to be changed.

    They are interpolated from a grid with a single 1, as the window varies with FINUFFT's release.
    """
    offsets = np.arange(LEAST_SIDE // 2 * _SAMPLES_A_SPACING) / _SAMPLES_A_SPACING
    angles = np.full((dimensions, len(offsets)), -math.pi)
    angles[0] += offsets * (2 * math.pi / LEAST_SIDE)
    grid = np.zeros((LEAST_SIDE,) * dimensions, complex)
    grid.flat[0] = 1
    samples = _plan(angles, grid.shape, digits).execute_adjoint(grid).real
    peak = samples[0] ** (1 / dimensions)  # each of the other axes gave this factor
    return np.trim_zeros(samples, "b") / peak ** (dimensions - 1)


def _plan(angles: Floats, shape: tuple[int, ...], digits: int) -> Any:
    """Returns FINUFFT's plan to spread from [dimension, point]. A grid starts at the angle -π."""
    import finufft

    # Type 1 starts from scattered points.
    plan = finufft.Plan(
        1, shape, eps=10.0**-digits, upsampfac=_UPSAMPLING, spreadinterponly=1, nthreads=1
    )
    plan.setpts(*angles)
    return plan
