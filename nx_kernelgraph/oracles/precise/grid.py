"""Gaussian sums in up to three dimensions, by FINUFFT's non-uniform Fourier transforms.

A sum is a convolution: transform the points, multiply by the Gaussian's spectrum, transform back.
The second transform is the adjoint of the first, so the whole is symmetric to rounding.

Each call into FINUFFT has one thread. Its OpenMP threads would hang in a forked child, and add
their terms in no fixed order. Our own threads take pieces of the points.

FINUFFT is imported only when a `Grid` is built, since its OpenMP can clash with another library's
on macOS. Where it is not installed, no matrix `suits_a_grid`.
"""

import math
import re
from functools import cache, reduce
from importlib import metadata, util
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, spans
from ...core.threads import run
from ...kernels.kernel import SQUARED, Formula, formula_of
from ...kernels.matrix import KernelMatrix

Complexes = NDArray[np.complex128]


class _Upsampling(NamedTuple):
    """What follows from the factor by which FINUFFT's own grid is finer than the modes."""

    #: A point is spread over a stencil of cells. Each digit widens that by this many.
    cells_a_digit: float
    most_digits: int


# The first release of FINUFFT whose plans also run backwards.
_OLDEST_FINUFFT = (2, 5)
# The digits that we may ask of FINUFFT. With fewer it errs by more than it was asked, and more are
# lost in rounding.
_FEWEST_DIGITS = 4
_MOST_DIGITS = 13
# The smaller factor has quicker FFTs, and wider stencils.
_UPSAMPLINGS = {1.5: _Upsampling(1.25, 11), 2.0: _Upsampling(1.0, _MOST_DIGITS)}
# FINUFFT's error in one weight, along each axis, is at most _ALIASING tolerances times the
# envelope: a Gaussian with _ENVELOPE times the variance. Both are measured, and a test checks them.
_ALIASING = 1.5
_ENVELOPE = 2.0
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
_SECONDS_A_CELL = 2.7e-8
_SECONDS_A_POINT = 8e-8
_SECONDS_A_STENCIL_CELL = 5e-10


def suits_a_grid(matrix: KernelMatrix) -> bool:
    """Returns whether this is one Gaussian in up to three dimensions, and FINUFFT is installed."""
    profile = formula_of(matrix.kernel)
    is_gaussian = profile is not None and profile.family == SQUARED
    is_convolution = is_gaussian and matrix.scales is None
    return is_convolution and matrix.points.shape[1] <= 3 and _has_finufft()


@cache
def _has_finufft() -> bool:
    """Returns whether a FINUFFT that is new enough is installed, without importing it."""
    if util.find_spec("finufft") is None:
        return False
    try:
        version = metadata.version("finufft")
    except metadata.PackageNotFoundError:
        return False
    numbers = tuple(int(number) for number in re.findall(r"\d+", version))
    return numbers >= _OLDEST_FINUFFT


class Layout(NamedTuple):
    """A periodic box around some points. Lengths are in the Gaussian's standard deviations."""

    #: [dimension, point], from 0 on.
    coordinates: Floats
    #: The sides of the box.
    periods: Floats
    #: Where the Gaussian is cut off, and its spectrum too.
    reach: float
    #: FINUFFT's tolerance is 10^-digits.
    digits: int
    #: A key of `_UPSAMPLINGS`.
    upsampling: float

    @classmethod
    def of(cls, matrix: KernelMatrix, points: Floats, epsilon: float) -> "Layout | None":
        """Returns the quickest layout around `points`, or None if none is small or fine enough.

        `points` are those of the matrix, followed by any queries.
        """
        profile = matrix.kernel.profile
        dimensions = points.shape[1]
        assert isinstance(profile, Formula)
        digits = math.ceil(math.log10(_FRINGE * _ALIASING * dimensions) - math.log10(epsilon))
        if digits > _MOST_DIGITS:
            return None
        # All the points together lose less to the cuts than a typical sum may.
        reach = math.sqrt(2 * math.log(_FRINGE * len(matrix) / epsilon))
        deviation = matrix.bandwidth / math.sqrt(2 * profile.rate)
        axes = run(lambda axis: _without_gaps(axis, deviation, reach), list(points.T), "indexing")
        periods = np.array([axis.max() for axis in axes]) + reach
        coordinates = np.array(axes)
        # FINUFFT refuses digits that the rounding of its coordinates would spoil.
        most_modes = 10.0**-digits / _ROUNDING
        fitting = []
        for factor, upsampling in _UPSAMPLINGS.items():
            layout = cls(coordinates, periods, reach, max(digits, _FEWEST_DIGITS), factor)
            is_small = layout.cells <= _MOST_CELLS and max(layout.modes) <= most_modes
            if is_small and digits <= upsampling.most_digits:
                fitting.append(layout)

        def wait(layout: Layout) -> float:
            """Returns the time on two threads: they share the stencils, but each has an FFT."""
            return layout._stencil_seconds(len(matrix)) / 2 + layout._fft_seconds

        return min(fitting, key=wait, default=None)

    @property
    def modes(self) -> tuple[int, ...]:
        """The number of frequencies along each axis, which are 2πk / period up to ±reach.

        It is odd, so that the spectrum is even and a real vector stays real.
        """
        highest = [math.ceil(period * self.reach / (2 * math.pi)) for period in self.periods]
        return tuple(2 * k + 1 for k in highest)

    @property
    def cells(self) -> float:
        """The size of FINUFFT's own grid."""
        return math.prod(self.upsampling * count for count in self.modes)

    def pieces(self, count: int) -> int:
        """Returns into how many pieces, each with an FFT of its own, that many points are cut.

        More pieces serve more threads and waste more FFTs. About √(2·stencil time / FFT time) keeps
        that waste small. It is rounded to a power of two, which most numbers of threads divide.
        """
        ratio = self._stencil_seconds(count) / self._fft_seconds
        power = round(math.log2(max(2 * ratio, 1)) / 2)
        return min(2**power, _MOST_PIECES)

    def seconds(self, count: int) -> float:
        """Returns the estimated processor time of a transform to or from that many points."""
        return self._stencil_seconds(count) + self.pieces(count) * self._fft_seconds

    @property
    def _fft_seconds(self) -> float:
        return _SECONDS_A_CELL * self.cells

    def _stencil_seconds(self, count: int) -> float:
        width = _UPSAMPLINGS[self.upsampling].cells_a_digit * self.digits + 1
        stencil_cells = width ** len(self.periods)
        return count * (_SECONDS_A_POINT + _SECONDS_A_STENCIL_CELL * stencil_cells)


def _without_gaps(values: Floats, deviation: float, reach: float) -> Floats:
    """Returns one coordinate in deviations, with each empty stretch shortened to `reach`.

    The weights across such a stretch are cut off anyway. So a far outlier costs few modes.
    """
    values = values.astype(np.float64)
    ascending = np.sort(values)
    gaps = np.flatnonzero(np.diff(ascending) > reach * deviation)
    if not gaps.size:
        return (values - ascending[0]) / deviation
    # The gaps cut the axis into parts, which are laid end to end.
    lows = ascending[np.append(0, gaps + 1)]
    highs = ascending[np.append(gaps, -1)]
    lengths = (highs - lows) / deviation + reach
    starts = np.cumsum(lengths) - lengths
    part = np.searchsorted(highs, values)
    return (values - lows[part]) / deviation + starts[part]


class Grid:
    """Sums over the first `n` points of a layout: at the others, or if there are none, at those."""

    def __init__(self, layout: Layout, n: int) -> None:
        self._layout = layout
        sources = layout.coordinates[:, :n]
        targets = layout.coordinates[:, n:]
        self._sources = _Transform(layout, sources)
        self._targets = _Transform(layout, targets) if targets.size else self._sources

    def product(self, block: Floats) -> Floats:
        """Returns K @ block, where K includes its diagonal."""
        # Two columns travel as one complex one. At equal sizes, neither swamps the other.
        sizes = np.abs(block).max(axis=0)
        columns = block.shape[1]
        pairs = np.zeros((len(block), columns + columns % 2))
        np.divide(block, sizes, out=pairs[:, :columns], where=sizes > 0)
        spectrum = self._spectrum(1)
        sums = [self._convolve(pair, spectrum) for pair in pairs.view(complex).T]
        return np.column_stack(sums).view(float)[:, :columns] * sizes

    def sums(self, weights: Floats, epsilon: float, floor: float = 0) -> Floats:
        """Returns the sums with weights in [0, 1], in which a point leaves itself out.

        Those that may err by more than epsilon·max(sum, floor) are NaN.
        """
        layout = self._layout
        dimensions = len(layout.periods)
        # The imaginary part is free, and brings the sums over the envelope.
        spectrum = np.empty(layout.modes, complex)
        spectrum.real = self._spectrum(1)
        spectrum.imag = self._spectrum(_ENVELOPE)
        both = self._convolve(weights, spectrum)
        # The transforms err, along each axis, by this share of the sum over the envelope.
        aliasing = _ALIASING * 10.0**-layout.digits + _ROUNDING * layout.periods.max()
        # Each axis is cut off twice: at the period, and in the spectrum.
        cut_off = (2 * dimensions * math.exp(-(layout.reach**2) / 2) + _ROUNDING) * weights.sum()
        errors = dimensions * aliasing * np.abs(both.imag) + cut_off
        sums = both.real - weights if self._targets is self._sources else both.real
        is_sure = errors <= epsilon * np.maximum(sums - errors, floor)
        return np.where(is_sure, np.maximum(sums, 0), np.nan)

    def _convolve(self, values: Floats | Complexes, spectrum: Floats | Complexes) -> Complexes:
        modes = self._sources.to_modes(values)
        modes *= spectrum
        return self._targets.to_points(modes)

    def _spectrum(self, variance: float) -> Floats:
        """Returns the Fourier coefficients of exp(-|x|² / 2v) on the box, for the variance v.

        Along an axis they are √(2πv) / period · exp(-v·ω² / 2), at the frequency ω.
        """
        factors = []
        for period, count in zip(self._layout.periods, self._layout.modes, strict=True):
            frequencies = (np.arange(count) - count // 2) * (2 * math.pi / period)
            height = math.sqrt(2 * math.pi * variance) / period
            factors.append(height * np.exp(-variance / 2 * frequencies**2))
        return reduce(np.multiply.outer, factors)


class _Piece(NamedTuple):
    """Some of the points, and FINUFFT's plan for them."""

    span: slice
    plan: Any


class _Transform:
    """The Fourier transform from values at some points to a layout's modes, and its adjoint."""

    def __init__(self, layout: Layout, coordinates: Floats) -> None:
        import finufft

        tolerance = 10.0**-layout.digits
        radians_a_unit = 2 * math.pi / layout.periods[:, None]

        def piece_of(span: slice) -> _Piece:
            # Type 1 goes from scattered points to modes.
            plan = finufft.Plan(
                1, layout.modes, eps=tolerance, upsampfac=layout.upsampling, nthreads=1
            )
            angles = coordinates[:, span] * radians_a_unit - math.pi
            plan.setpts(*angles)
            return _Piece(span, plan)

        count = coordinates.shape[1]
        size = math.ceil(count / layout.pieces(count))
        self._pieces = run(piece_of, spans(count, size), "indexing")

    def to_modes(self, values: Floats | Complexes) -> Complexes:
        def work(piece: _Piece) -> Complexes:
            return piece.plan.execute(np.ascontiguousarray(values[piece.span], complex))

        total, *others = run(work, self._pieces, "to the grid")
        for other in others:
            total += other
        return total

    def to_points(self, modes: Complexes) -> Complexes:
        values = run(lambda piece: piece.plan.execute_adjoint(modes), self._pieces, "from the grid")
        return np.concatenate(values)
