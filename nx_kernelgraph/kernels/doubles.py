"""Compiled float64 tiles of the built-in kernels, for passes that are long enough to repay it.

NumPy makes several passes over a tile, and without AVX-512 takes `exp` one value at a time. The
loops here are plain enough for LLVM to vectorize.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import inner, jit, variable
from ..core.arrays import Floats
from .distances import squares_by_products, uses_products
from .kernel import LINEAR, RATIONAL, Formula
from .matrix import KernelMatrix

#: e to a lower power is subnormal, and is given as 0.
_LEAST_EXPONENT = -708.0
#: A float64's exponent starts at this bit.
_MANTISSA_BITS = 52
#: Adding it rounds a number to a whole one, and leaves that in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
#: Taylor's series of 2^x, which these terms bring within 2e-16 on [-½, ½].
_SERIES = tuple(math.log(2) ** power / math.factorial(power) for power in range(13))
#: The rows of `Side.ends`.
_INVERSE_BANDWIDTH, _OFFSET = range(2)


class Side(NamedTuple):
    """Points as compiled code reads them, in some unit of length."""

    #: [dimension, point].
    coordinates: Floats
    #: [1 / bandwidth | offset, point]. Empty where all share one bandwidth.
    ends: Floats

    @classmethod
    def of(cls, matrix: KernelMatrix, unit: float) -> "Side":
        coordinates = np.multiply(matrix.points.T, 1 / unit, dtype=float, order="C")
        return cls(coordinates, _ends(matrix, unit))


class Profile(NamedTuple):
    """A built-in kernel as compiled code reads it."""

    manhattan: bool
    family: int
    rate: float
    #: The bandwidths in a unit of length.
    stretch: float

    @classmethod
    def of(cls, matrix: KernelMatrix, unit: float) -> "Profile":
        formula = matrix.kernel.profile
        manhattan = matrix.kernel.metric == "manhattan"
        assert isinstance(formula, Formula)
        return cls(manhattan, formula.family, float(formula.rate), unit / matrix.bandwidth)


def compiled_tile(a: KernelMatrix, b: KernelMatrix) -> Floats:
    """Returns `a.tile(b)`, for a matrix that `has_compiled_tiles`."""
    if uses_products(a.kernel.metric, a.points.shape[1]):
        unit = a.bandwidth
        tile = squares_by_products(a.points, b.points, unit)
        no_coordinates = np.empty((0, 0))
        down = Side(no_coordinates, _ends(a, unit))
        across = Side(no_coordinates, _ends(b, unit))
    else:
        unit = 1 / a.scale
        tile = np.empty((len(a), len(b)))
        down = Side.of(a, unit)
        across = Side.of(b, unit)
    _fill(tile, down, across, Profile.of(a, unit))
    a.evaluations.add(tile.size)
    return tile


def _ends(matrix: KernelMatrix, unit: float) -> Floats:
    if matrix.scales is None:
        return np.empty((2, 0))
    return np.stack([unit / matrix.scales.bandwidths, matrix.scales.offsets / unit])


@jit
def _fill(tile: Floats, down: Side, across: Side, profile: Profile) -> None:
    for i in range(len(tile)):
        fill_row(tile[i], down, i, across, variable(0), profile)


@inner
def fill_row(row: Floats, down: Side, i: int, across: Side, first: int, profile: Profile) -> None:
    """Fills `row` with the weights from point i of `down` to those of `across` from `first` on.

    With no coordinates, the row holds its squared distances already.
    """
    manhattan, family, rate, stretch = profile
    width = len(row)
    # First the Manhattan or squared Euclidean distances, and then the profile in their place.
    for c in range(len(down.coordinates)):
        here = down.coordinates[c, i]
        there = across.coordinates[c, first:]
        for j in range(width):
            difference = here - there[j]
            so_far = row[j] if c else 0.0
            row[j] = so_far + (abs(difference) if manhattan else difference * difference)
    if down.ends.size:
        inverse = down.ends[_INVERSE_BANDWIDTH, i]
        offset = down.ends[_OFFSET, i]
        inverses = across.ends[_INVERSE_BANDWIDTH, first:]
        offsets = across.ends[_OFFSET, first:]
        for j in range(width):
            length = row[j] if manhattan else math.sqrt(row[j])
            own = _seen(length, inverse, offset)
            other = _seen(length, inverses[j], offsets[j])
            if family == LINEAR:
                own = math.sqrt(own)
                other = math.sqrt(other)
            row[j] = _decay(rate / 2, own + other)
    elif family == RATIONAL:
        for j in range(width):
            row[j] = 1 / (1 + row[j] * (stretch * stretch))
    else:
        if family == LINEAR and not manhattan:
            for j in range(width):
                row[j] = math.sqrt(row[j])
        slope = rate * (stretch if family == LINEAR else stretch * stretch)
        for j in range(width):
            row[j] = _decay(slope, row[j])


@inner
def _seen(length: float, inverse: float, offset: float) -> float:
    """Returns max(length² - offset², 0)·inverse², the square of `Scales.seen`."""
    square = ((length - offset) * inverse) * ((length + offset) * inverse)
    return square if square > 0 else 0.0


@inner
def _decay(rate: float, x: float) -> float:
    """Returns exp(-rate·x), as a whole power of two times the series of 2^f for |f| ≤ ½."""
    power = x * (-rate / math.log(2))
    shifted = np.float64(power + _ROUNDER)
    f = power - (shifted - _ROUNDER)
    c = _SERIES
    # Estrin's scheme: short chains that the processor can overlap.
    f2 = f * f
    f4 = f2 * f2
    low = c[1] + c[2] * f + (c[3] + c[4] * f) * f2
    middle = c[5] + c[6] * f + (c[7] + c[8] * f) * f2
    high = c[9] + c[10] * f + (c[11] + c[12] * f) * f2
    series = np.float64(1 + f * (low + (middle + high * f4) * f4))
    # Adding the whole power to the exponent's bits multiplies by 2 to that power.
    bits = np.int64(series.view(np.int64) + (shifted.view(np.int64) << _MANTISSA_BITS))
    value = bits.view(np.float64)
    return value if power > _LEAST_EXPONENT / math.log(2) else 0.0
