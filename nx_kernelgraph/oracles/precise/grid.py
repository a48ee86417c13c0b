"""Gaussian sums in up to three dimensions, by FINUFFT's non-uniform Fourier transforms.

A sum is a convolution: transform the points, multiply by the Gaussian's spectrum, transform back.
The second transform is the adjoint of the first, so the whole is symmetric to rounding.

Each call into FINUFFT has one thread. Its OpenMP threads would hang in a forked child, and add
their terms in no fixed order. Our own threads take pieces of the points.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, spans
from ...core.threads import run
from ...kernels.kernel import SQUARED, Formula, formula_of
from ...kernels.matrix import KernelMatrix

Complexes = NDArray[np.complex128]

# The digits that we may ask of FINUFFT. With fewer it errs by more than it was asked, and more are
# lost in rounding.
_FEWEST_DIGITS, _MOST_DIGITS = 4, 13
# Its own grid is finer than the modes, by one of these factors. The smaller has quicker FFTs and
# wider stencils. With each: the cells along a stencil for a digit, and the most digits.
_UPSAMPLINGS = {1.5: (1.25, 11), 2.0: (1.0, _MOST_DIGITS)}
# Its error in one weight, along each axis, is at most this many tolerances times the envelope: a
# Gaussian with _ENVELOPE times the variance. Both are measured, and a test holds FINUFFT to them.
_ALIASING, _ENVELOPE = 1.5, 2.0
# In dense parts a sum over the envelope is 2 or 3 times the sum itself. The digits serve up to this
# ratio, so that few sums at the fringes must be redone.
_FRINGE = 16
# The rounding of a coordinate relative to the period, and of an FFT relative to its largest value.
_ROUNDING = 2.0**-50
# With more cells, a transform would take over 1 GiB.
_MOST_CELLS = 2**25
# Each piece of the points repeats the FFT, and has its own copy of the modes.
_MOST_PIECES = 32
# Seconds in one transform: for a cell of the grid, for a point, and for a cell of its stencil.
_A_CELL, _A_POINT, _A_TAP = 2.7e-8, 8e-8, 5e-10


def suits_a_grid(matrix: KernelMatrix) -> bool:
    """Whether this is one Gaussian in up to three dimensions."""
    profile = formula_of(matrix.kernel)
    is_gaussian = profile is not None and profile.family == SQUARED
    return is_gaussian and matrix.scales is None and matrix.points.shape[1] <= 3


class Layout(NamedTuple):
    """A periodic box around some points. Lengths are in the Gaussian's standard deviations."""

    #: [dimension, point], from 0 on.
    coordinates: Floats
    periods: Floats
    #: Where the Gaussian is cut off, and its spectrum too.
    reach: float
    digits: int
    upsampling: float

    @classmethod
    def of(cls, matrix: KernelMatrix, points: Floats, epsilon: float) -> "Layout | None":
        """For sums over the matrix's points, at `points`. None if no grid of a sane size serves."""
        profile, dimensions = matrix.kernel.profile, points.shape[1]
        assert isinstance(profile, Formula)
        digits = math.ceil(math.log10(_FRINGE * _ALIASING * dimensions) - math.log10(epsilon))
        if digits > _MOST_DIGITS:
            return None
        # All the points together lose less to the cuts than a typical sum may.
        reach = math.sqrt(2 * math.log(_FRINGE * len(matrix) / epsilon))
        deviation = matrix.bandwidth / math.sqrt(2 * profile.rate)
        axes = run(lambda axis: _without_gaps(axis, deviation, reach), list(points.T), "indexing")
        periods = np.array([axis.max() for axis in axes]) + reach
        box = np.array(axes), periods, reach, max(digits, _FEWEST_DIGITS)
        layouts = [cls(*box, by) for by, (_, most) in _UPSAMPLINGS.items() if digits <= most]
        # FINUFFT refuses digits that the rounding of its coordinates would spoil.
        finest = 10.0**-digits / _ROUNDING
        fitting = [at for at in layouts if at.cells <= _MOST_CELLS and max(at.modes) <= finest]
        # Threads share the stencils, but each waits for a whole FFT.
        waits = [at._stencil_seconds(len(matrix)) / 2 + at._fft_seconds for at in fitting]
        return fitting[np.argmin(waits)] if fitting else None

    @property
    def modes(self) -> tuple[int, ...]:
        """Odd numbers, so that the spectrum is even and a real vector stays real."""
        return tuple(2 * math.ceil(p * self.reach / (2 * math.pi)) + 1 for p in self.periods)

    @property
    def cells(self) -> float:
        """Of FINUFFT's own grid."""
        return math.prod(self.upsampling * count for count in self.modes)

    def pieces(self, count: int) -> int:
        """For that many points. A power of two, which most numbers of threads share evenly.

        More pieces serve more threads and waste more FFTs. The square root keeps that waste small.
        """
        ffts = self._stencil_seconds(count) / self._fft_seconds
        return min(2 ** round(math.log2(max(2 * ffts, 1)) / 2), _MOST_PIECES)

    def seconds(self, count: int) -> float:
        """The estimated processor time of a transform to or from that many points."""
        return self._stencil_seconds(count) + self.pieces(count) * self._fft_seconds

    @property
    def _fft_seconds(self) -> float:
        return _A_CELL * self.cells

    def _stencil_seconds(self, count: int) -> float:
        width = _UPSAMPLINGS[self.upsampling][0] * self.digits + 1
        return count * (_A_POINT + _A_TAP * width ** len(self.periods))


def _without_gaps(values: Floats, deviation: float, reach: float) -> Floats:
    """One coordinate in deviations, with each empty stretch shortened to `reach`.

    The weights across such a stretch are cut off anyway. So a far outlier costs few modes.
    """
    values = values.astype(np.float64)
    ascending = np.sort(values)
    gaps = np.flatnonzero(np.diff(ascending) > reach * deviation)
    if not gaps.size:
        return (values - ascending[0]) / deviation
    lows, highs = ascending[np.append(0, gaps + 1)], ascending[np.append(gaps, -1)]
    lengths, part = (highs - lows) / deviation + reach, np.searchsorted(highs, values)
    return (values - lows[part]) / deviation + (np.cumsum(lengths) - lengths)[part]


class Grid:
    """Sums over the first `n` points of a layout: at the others, or if there are none, at those."""

    def __init__(self, layout: Layout, n: int) -> None:
        self._layout = layout
        sources, targets = layout.coordinates[:, :n], layout.coordinates[:, n:]
        self._sources = _Transform(layout, sources)
        self._targets = _Transform(layout, targets) if targets.size else self._sources

    def product(self, block: Floats) -> Floats:
        """K @ block, with its diagonal."""
        # Two columns travel as one complex one. At equal sizes, neither swamps the other.
        sizes, columns = np.abs(block).max(axis=0), block.shape[1]
        pairs = np.zeros((len(block), columns + columns % 2))
        np.divide(block, sizes, out=pairs[:, :columns], where=sizes > 0)
        spectrum = self._spectrum(1)
        sums = [self._convolve(pair, spectrum) for pair in pairs.view(complex).T]
        return np.column_stack(sums).view(float)[:, :columns] * sizes

    def sums(self, weights: Floats, epsilon: float, floor: float = 0) -> Floats:
        """The sums with weights in [0, 1], in which a point leaves itself out.

        Those that may err by more than epsilon·max(sum, floor) are NaN.
        """
        layout, dimensions = self._layout, len(self._layout.periods)
        # The imaginary part is free, and brings the sums over the envelope.
        spectrum = np.empty(layout.modes, complex)
        spectrum.real, spectrum.imag = self._spectrum(1), self._spectrum(_ENVELOPE)
        both = self._convolve(weights, spectrum)
        near = _ALIASING * 10.0**-layout.digits + _ROUNDING * layout.periods.max()
        # Each axis is cut off twice: at the period, and in the spectrum.
        far = (2 * dimensions * math.exp(-(layout.reach**2) / 2) + _ROUNDING) * weights.sum()
        errors = dimensions * near * np.abs(both.imag) + far
        sums = both.real - weights if self._targets is self._sources else both.real
        is_sure = errors <= epsilon * np.maximum(sums - errors, floor)
        return np.where(is_sure, np.maximum(sums, 0), np.nan)

    def _convolve(self, values: Floats | Complexes, spectrum: Floats | Complexes) -> Complexes:
        modes = self._sources.to_modes(values)
        modes *= spectrum
        return self._targets.to_points(modes)

    def _spectrum(self, variance: float) -> Floats:
        factors = []
        for period, count in zip(self._layout.periods, self._layout.modes, strict=True):
            frequencies = (np.arange(count) - count // 2) * (2 * math.pi / period)
            height = math.sqrt(2 * math.pi * variance) / period
            factors.append(height * np.exp(-variance / 2 * frequencies**2))
        return reduce(np.multiply.outer, factors)


class _Transform:
    """Between values at some points, and the modes of a layout."""

    def __init__(self, layout: Layout, coordinates: Floats) -> None:
        import finufft  # most graphs never need it

        modes, eps, factor = layout.modes, 10.0**-layout.digits, layout.upsampling

        def plan(span: slice) -> tuple[slice, Any]:
            plan = finufft.Plan(1, modes, eps=eps, upsampfac=factor, nthreads=1)
            plan.setpts(*coordinates[:, span] * (2 * math.pi / layout.periods[:, None]) - math.pi)
            return span, plan

        count = coordinates.shape[1]
        self._pieces = run(plan, spans(count, -(-count // layout.pieces(count))), "indexing")

    def to_modes(self, values: Floats | Complexes) -> Complexes:
        def work(piece: tuple[slice, Any]) -> Complexes:
            return piece[1].execute(np.ascontiguousarray(values[piece[0]], complex))

        first, *others = run(work, self._pieces, "to the grid")
        for other in others:
            first += other
        return first

    def to_points(self, modes: Complexes) -> Complexes:
        values = run(lambda piece: piece[1].execute_adjoint(modes), self._pieces, "from the grid")
        return np.concatenate(values)
