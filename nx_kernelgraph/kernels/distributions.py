"""The kernels of density estimation, as probability distributions with a bandwidth of 1.

A point of such a distribution is a radius times a direction. In d dimensions the radius has a
density in proportion to profile(u)·u^(d-1), whatever the norm is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from .distances import lengths
from .kernel import NAMED, Kernel

#: The terms of the cosine's series fall faster than (π/2)^k / k!, and pass 1e-16 before this.
_SERIES_TERMS = 12


# Pickled kernels name these four functions, so they must stay at this path.
def tophat(u: Floats) -> Floats:
    return (u < 1).astype(np.float64)


def epanechnikov(u: Floats) -> Floats:
    return np.maximum(1 - u * u, 0)


def linear(u: Floats) -> Floats:
    return np.maximum(1 - u, 0)


def cosine(u: Floats) -> Floats:
    return np.sin(np.pi / 2 * linear(u))


def _cosine_moment(d: int) -> float:
    """Returns log ∫ sin(π/2·(1 - u))·u^(d-1) du over [0, 1].

    In the sine's series, each power of 1 - u integrates to a beta function. That leaves the
    alternating sum of (π/2)^k / (d·(d + 1)···(d + k)) over odd k.
    """
    factors = np.pi / 2 / (d + np.arange(1, 2 * _SERIES_TERMS))
    terms = np.cumprod(factors)[::2]
    return math.log((terms[::2].sum() - terms[1::2].sum()) / d)


def _cosine_radii(rng: np.random.Generator, d: int, count: int) -> Floats:
    """Returns random radii, by rejection from the linear kernel's. At least 2/π are accepted."""
    radii = np.empty(count)
    left = np.arange(count)
    while left.size:
        radii[left] = rng.beta(d, 2, left.size)
        acceptance = np.sinc((1 - radii[left]) / 2)
        left = left[rng.random(left.size) > acceptance]
    return radii


class _Shape(NamedTuple):
    profile: Callable
    #: The logarithm of the integral of profile(u)·u^(d-1), for d.
    log_moment: Callable[[int], float]
    #: Random radii, for a generator, d and a count.
    radii: Callable[[np.random.Generator, int, int], Floats]


SHAPES = {
    "gaussian": _Shape(
        NAMED["gaussian"].profile,
        lambda d: math.lgamma(d / 2) + (d / 2 - 1) * math.log(2),
        lambda rng, d, count: np.sqrt(rng.chisquare(d, count)),
    ),
    "tophat": _Shape(tophat, lambda d: -math.log(d), lambda rng, d, count: rng.beta(d, 1, count)),
    "epanechnikov": _Shape(
        epanechnikov,
        lambda d: math.log(2 / (d * (d + 2))),
        lambda rng, d, count: np.sqrt(rng.beta(d / 2, 2, count)),
    ),
    "exponential": _Shape(
        NAMED["exponential"].profile, math.lgamma, lambda rng, d, count: rng.gamma(d, size=count)
    ),
    "linear": _Shape(
        linear, lambda d: -math.log(d * (d + 1)), lambda rng, d, count: rng.beta(d, 2, count)
    ),
    "cosine": _Shape(cosine, _cosine_moment, _cosine_radii),
}


class Distribution:
    """One of `SHAPES`, on a metric."""

    def __init__(self, shape: str, metric: str) -> None:
        self._shape = SHAPES[shape]
        self.kernel = Kernel(self._shape.profile, metric)

    def log_integral(self, d: int) -> float:
        """Returns log ∫ k(0, x) dx in d dimensions: log(unit ball's volume · d · moment)."""
        if self.kernel.metric == "manhattan":
            log_ball = d * math.log(2) - math.lgamma(d + 1)
        else:
            log_ball = d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 1)
        return log_ball + math.log(d) + self._shape.log_moment(d)

    def draw(self, count: int, d: int, rng: np.random.Generator) -> Floats:
        """Returns `count` independent points in d dimensions."""
        # The density of this noise depends on its norm alone, so its direction is the right one.
        draw_noise = rng.laplace if self.kernel.metric == "manhattan" else rng.normal
        noise = draw_noise(size=(count, d))
        radii = self._shape.radii(rng, d, count)
        return noise * (radii / lengths(noise, self.kernel.metric))[:, None]
