"""Gaussian sums in up to three dimensions, on a regular grid.

A sum is a convolution. The points are spread onto the grid (`stencils.py`), an FFT convolves that
with the Gaussian and undoes the blur of the stencils, and the result is interpolated. That last
step is the adjoint of the first, so the whole is symmetric to rounding.

A general non-uniform FFT needs a grid that is finer than its highest frequency asks, or it would
lose digits there. The Gaussian leaves next to nothing of those frequencies, so this grid need not
be. Where FINUFFT is not installed, no matrix `suits_a_grid`.
"""

import math
import re
from functools import cache, reduce
from importlib import metadata, util
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, spans
from ...core.shared import built_once
from ...core.threads import run
from ...kernels.kernel import SQUARED, Formula, formula_of
from ...kernels.matrix import KernelMatrix
from .stencils import LEAST_SIDE, Complexes, Stencils, stencil_width, window_transform

# The first release of FINUFFT whose plans also run backwards.
_OLDEST_FINUFFT = (2, 5)
# The digits that we may ask of FINUFFT. With fewer it errs by more than it was asked, and more are
# lost in rounding.
_FEWEST_DIGITS = 4
_MOST_DIGITS = 13
# The stencils' error in one weight, along each axis, is at most exp(_ALIASING_RATE·r²) tolerances
# times the envelope: a Gaussian with _ENVELOPE times the variance. Here r is a stencil's radius, as
# the error arises at its rim. The rate is measured, and a test checks it.
_ALIASING_RATE = 0.8
_ENVELOPE = 2.0
# The radii to choose from, in deviations. The larger has a coarser grid, and costs one more digit.
_STENCIL_RADII = (0.9, 1.9)
# In dense parts a sum over the envelope is 2 or 3 times the sum itself. The digits serve up to this
# ratio, so that few sums at the fringes must be redone.
_FRINGE = 16
# The rounding of a coordinate relative to the period, and of an FFT relative to its largest value.
_ROUNDING = 2.0**-50
# With more grid points, a convolution would take over 1 GiB.
_MOST_GRID_POINTS = 2**25
# Each part of the points is spread onto its own copy of the grid.
_MOST_PARTS = 32
# The FFT takes strips of this many grid points, which stay in the processor's cache.
_GRID_POINTS_A_STRIP = 2**15
# Seconds on the way to or from the grid: for a grid point, a point, and a point of its stencil.
_SECONDS_A_GRID_POINT = 2.7e-8
_SECONDS_A_POINT = 8e-8
_SECONDS_A_STENCIL_POINT = 5e-10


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


class PeriodicBox(NamedTuple):
    """A periodic box around some points. Lengths are in the Gaussian's standard deviations."""

    #: [dimension, point], from 0 on.
    coordinates: Floats
    #: The sides of the box.
    periods: Floats
    #: Where the Gaussian is cut off, and its spectrum too.
    reach: float
    #: FINUFFT's tolerance is 10^-digits.
    digits: int
    #: The most that a stencil extends to either side of its point.
    stencil_radius: float

    @classmethod
    def of(cls, matrix: KernelMatrix, points: Floats, epsilon: float) -> "PeriodicBox | None":
        """Returns the quickest box around `points`, or None if none is small or fine enough.

        `points` are those of the matrix, followed by any queries.
        """
        profile = matrix.kernel.profile
        dimensions = points.shape[1]
        assert isinstance(profile, Formula)
        digits_at = {radius: _digits(radius, dimensions, epsilon) for radius in _STENCIL_RADII}
        if min(digits_at.values()) > _MOST_DIGITS:
            return None
        # All the points together lose less to the cuts than a typical sum may.
        reach = math.sqrt(2 * math.log(_FRINGE * len(matrix) / epsilon))
        deviation = matrix.bandwidth / math.sqrt(2 * profile.rate)
        axes = run(lambda axis: _without_gaps(axis, deviation, reach), list(points.T), "indexing")
        periods = np.array([axis.max() for axis in axes]) + reach
        coordinates = np.array(axes)
        phase_error = _ROUNDING * periods.max() * reach / math.pi
        fitting = []
        for radius, digits in digits_at.items():
            box = cls(coordinates, periods, reach, max(digits, _FEWEST_DIGITS), radius)
            # FINUFFT refuses digits that the rounding of its coordinates would spoil.
            has_the_digits = digits <= _MOST_DIGITS and phase_error <= 10.0**-digits
            if has_the_digits and math.prod(box.shape) <= _MOST_GRID_POINTS:
                fitting.append(box)

        def wait(box: PeriodicBox) -> float:
            """Returns the time on two threads, which share the stencils but not the grid."""
            return box._stencil_seconds(len(matrix)) / 2 + box._grid_seconds

        return min(fitting, key=wait, default=None)

    @property
    def spacing(self) -> float:
        """The widest that holds the frequencies up to `reach`, and keeps a stencil's radius."""
        return min(math.pi / self.reach, 2 * self.stencil_radius / stencil_width(self.digits))

    @property
    def shape(self) -> tuple[int, ...]:
        """The least number of grid points along each axis."""
        return tuple(max(math.ceil(period / self.spacing), LEAST_SIDE) for period in self.periods)

    @property
    def aliasing(self) -> float:
        """The stencils' error along each axis, as a share of the envelope."""
        radius = self.spacing * stencil_width(self.digits) / 2
        return math.exp(_ALIASING_RATE * radius**2) * 10.0**-self.digits

    def parts(self, count: int) -> int:
        """Returns into how many parts, each with a grid of its own, that many points are cut.

        More parts serve more threads and waste more grids. About √(2·stencil time / grid time)
        keeps that waste small. It is rounded to a power of two, which most numbers of threads
        divide.
        """
        ratio = self._stencil_seconds(count) / self._grid_seconds
        power = round(math.log2(max(2 * ratio, 1)) / 2)
        return min(2**power, _MOST_PARTS)

    def seconds(self, count: int) -> float:
        """Returns the estimated processor time of the way to or from that many points."""
        return self._stencil_seconds(count) + self.parts(count) * self._grid_seconds

    @property
    def _grid_seconds(self) -> float:
        return _SECONDS_A_GRID_POINT * math.prod(self.shape)

    def _stencil_seconds(self, count: int) -> float:
        stencil_points = stencil_width(self.digits) ** len(self.periods)
        return count * (_SECONDS_A_POINT + _SECONDS_A_STENCIL_POINT * stencil_points)


def _digits(stencil_radius: float, dimensions: int, epsilon: float) -> int:
    """Returns the digits at which only the sums at the fringes may err by more than `epsilon`."""
    tolerances = _FRINGE * dimensions * math.exp(_ALIASING_RATE * stencil_radius**2)
    return math.ceil(math.log10(tolerances) - math.log10(epsilon))


def _without_gaps(values: Floats, deviation: float, reach: float) -> Floats:
    """Returns one coordinate in deviations, with each empty stretch shortened to `reach`.

    The weights across such a stretch are cut off anyway. So a far outlier costs few grid points.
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


class _Spectrum(NamedTuple):
    """Factors on a grid's FFT. They are an outer product, which is never held whole."""

    #: Along the first axis.
    down: Floats | Complexes
    #: Over all the later axes, flat.
    across: Floats


class Grid:
    """Sums over the first `n` points of a box: at the others, or if there are none, at those."""

    def __init__(self, box: PeriodicBox, n: int) -> None:
        from scipy.fft import next_fast_len  # as slow to load as FINUFFT

        self._box = box
        self._shape = tuple(next_fast_len(side) for side in box.shape)
        targets = box.coordinates[:, n:]
        self._sources = self._stencils(box.coordinates[:, :n])
        self._targets = self._stencils(targets) if targets.size else self._sources

    def product(self, block: Floats) -> Floats:
        """Returns K @ block, where K includes its diagonal."""
        # Two columns travel as one complex one. At equal sizes, neither swamps the other.
        sizes = np.abs(block).max(axis=0)
        columns = block.shape[1]
        pairs = np.zeros((len(block), columns + columns % 2))
        np.divide(block, sizes, out=pairs[:, :columns], where=sizes > 0)
        spectrum = self._spectrum(1)
        sums = [self._convolve(pair, [spectrum]) for pair in pairs.view(complex).T]
        return np.column_stack(sums).view(float)[:, :columns] * sizes

    def sums(self, weights: Floats, epsilon: float, floor: float = 0) -> Floats:
        """Returns the sums with weights in [0, 1], in which a point leaves itself out.

        Those that may err by more than epsilon·max(sum, floor) are NaN.
        """
        box = self._box
        dimensions = len(box.periods)
        # The imaginary part is free, and brings the sums over the envelope.
        envelope = self._spectrum(_ENVELOPE)
        imaginary = _Spectrum(envelope.down.astype(complex) * 1j, envelope.across)
        both = self._convolve(weights, [self._spectrum(1), imaginary])
        # The sums err, along each axis, by this share of the sum over the envelope.
        aliasing = box.aliasing + _ROUNDING * box.periods.max()
        # Each axis is cut off twice: at the period, and in the spectrum.
        cut_off = (2 * dimensions * math.exp(-(box.reach**2) / 2) + _ROUNDING) * weights.sum()
        errors = dimensions * aliasing * np.abs(both.imag) + cut_off
        sums = both.real - weights if self._targets is self._sources else both.real
        is_sure = errors <= epsilon * np.maximum(sums - errors, floor)
        return np.where(is_sure, np.maximum(sums, 0), np.nan)

    def _stencils(self, coordinates: Floats) -> Stencils:
        box = self._box
        parts = box.parts(coordinates.shape[1])
        return Stencils(coordinates, box.periods, self._shape, box.digits, parts)

    def _convolve(self, values: Floats | Complexes, spectra: list[_Spectrum]) -> Complexes:
        grid = self._sources.to_grid(values)
        _filter(grid, spectra)
        return self._targets.to_points(grid)

    def _spectrum(self, variance: float) -> _Spectrum:
        """Returns the factors on the FFT that convolve with exp(-|x|² / 2v), for the variance v.

        Along an axis with the spacing h, they are √(2πv) / h · exp(-v·ω² / 2) / φ̂(ωh)² at the
        frequency ω. The window's transform φ̂ comes in once on each way.
        """
        factors = []
        for period, side, blur in zip(self._box.periods, self._shape, self._blurs, strict=True):
            spacing = period / side
            frequencies = 2 * math.pi * np.fft.fftfreq(side, spacing)
            height = math.sqrt(2 * math.pi * variance) / spacing
            factors.append(height * np.exp(-variance / 2 * frequencies**2) / blur**2)
        across = reduce(np.multiply.outer, factors[1:], np.ones(1))
        return _Spectrum(factors[0], across.ravel())

    @built_once
    def _blurs(self) -> list[Floats]:
        """For each axis, the window's transform at the frequencies of the FFT."""
        digits = self._box.digits
        frequencies = [2 * math.pi * np.fft.fftfreq(side) for side in self._shape]
        return [window_transform(along, digits, len(self._shape)) for along in frequencies]


def _filter(grid: Complexes, spectra: list[_Spectrum]) -> None:
    """Multiplies the grid's FFT by the sum of `spectra`, in place, on all threads.

    Strips of rows are transformed along the later axes, and strips of columns along the first.
    """
    from scipy import fft

    later_axes = tuple(range(1, grid.ndim))
    columns = grid.reshape(len(grid), -1)
    height, width = columns.shape

    def forward(span: slice) -> None:
        grid[span] = fft.fftn(grid[span], axes=later_axes, overwrite_x=True, workers=1)

    def there_and_back(span: slice) -> None:
        modes = fft.fft(columns[:, span], axis=0, workers=1)
        modes *= sum(np.outer(down, across[span]) for down, across in spectra)
        columns[:, span] = fft.ifft(modes, axis=0, overwrite_x=True, workers=1)

    def backward(span: slice) -> None:
        grid[span] = fft.ifftn(grid[span], axes=later_axes, overwrite_x=True, workers=1)

    row_strips = spans(height, _GRID_POINTS_A_STRIP // width)
    run(forward, row_strips, "convolving")
    run(there_and_back, spans(width, _GRID_POINTS_A_STRIP // height), "convolving")
    run(backward, row_strips, "convolving")
