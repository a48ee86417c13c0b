"""Kernels: a falling profile of the distance, measured in bandwidths."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import check_choice, check_positive

# The families that compiled code evaluates itself: exp(-rate·u²), exp(-rate·u), (1+u²)^-rate.
SQUARED, LINEAR, RATIONAL, CUSTOM = range(4)

#: Each name that a user may give, and the one that the package uses.
_METRICS = {
    "euclidean": "euclidean",
    "manhattan": "manhattan",
    "cityblock": "manhattan",
    "l2": "euclidean",
    "l1": "manhattan",
}
#: The distances at which a custom profile is checked: 0, and a hundred in each of twelve decades.
_PROBES = np.concatenate([[0.0], np.geomspace(1e-6, 1e6, 1201)])
#: A custom profile may err by this share, as it does if it computes in float32.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Formula:
    """A built-in profile: exp(-rate·u²), exp(-rate·u) or (1 + u²)^-rate, by its family."""

    family: int
    rate: float

    def __call__(self, u: Floats) -> Floats:
        if self.family == RATIONAL:
            return (1 + u * u) ** -self.rate
        return np.exp(self.log(u))

    def log(self, u: Floats) -> Floats:
        """Returns the profile's logarithm, which does not underflow."""
        if self.family == RATIONAL:
            return -self.rate * np.log1p(u * u)
        return -self.rate * (u * u if self.family == SQUARED else u)


@dataclass(frozen=True)
class _Power:
    """A custom profile raised to a power."""

    profile: Callable[[Floats], ArrayLike]
    exponent: float

    def __call__(self, u: Floats) -> Floats:
        return np.asarray(self.profile(u), dtype=np.float64) ** self.exponent


class Kernel:
    """The kernel k(x, y) = profile(distance(x, y) / bandwidth).

    Parameters
    ----------
    profile : callable
        Maps an array of distances u ≥ 0 to an array of the same shape. It must be 1 at 0, never
        rise and never be negative. Several threads may call it at once.
    metric : {"euclidean", "manhattan"}
        The distance. "l2", "l1" and "cityblock" are accepted too.

    Examples
    --------
    >>> import numpy as np, nx_kernelgraph as kg
    >>> triangular = kg.Kernel(lambda u: np.maximum(1 - u, 0))
    >>> triangular([0, 0.25, 2]).tolist()
    [1.0, 0.75, 0.0]
    """

    def __init__(self, profile: Callable[[Floats], ArrayLike], metric: str = "euclidean") -> None:
        if not callable(profile):
            raise TypeError(f"profile must be a function of an array of distances; got {profile!r}")
        self._profile = profile
        self._metric = _METRICS[check_choice("metric", metric, tuple(_METRICS))]
        if not isinstance(profile, Formula):
            self._check_shape()

    @property
    def profile(self) -> Callable[[Floats], ArrayLike]:
        return self._profile

    @property
    def metric(self) -> str:
        return self._metric

    @property
    def name(self) -> str:
        """One of "gaussian", "exponential", "laplacian", "rational_quadratic" and "custom"."""
        if isinstance(self.profile, Formula) and self.profile.family == RATIONAL:
            return "rational_quadratic"
        return next((name for name, kernel in NAMED.items() if kernel == self), "custom")

    def __call__(self, u: ArrayLike) -> Floats:
        """The profile at distances `u`, given in bandwidths."""
        u = np.asarray(u, dtype=np.float64)
        with np.errstate(all="ignore"):
            if isinstance(self.profile, Formula):
                return self.profile(u)
            values = np.asarray(self.profile(u.copy()), dtype=np.float64)  # it may work in place
        if values.shape != u.shape:
            raise ValueError(
                f"the kernel's profile returned shape {values.shape} for distances of shape "
                f"{u.shape}; write it with NumPy functions that act on each entry"
            )
        if values.size and not (values.min() >= 0 and values.max() <= 1 + _ROUNDING):
            at = np.argmin((values >= 0) & (values <= 1 + _ROUNDING))
            fault = "negative" if values.flat[at] < 0 else "not in [0, 1]"
            raise ValueError(
                f"the kernel's profile is {fault} at u = {u.flat[at]:.6g}: {values.flat[at]:.6g}. "
                "It must fall from 1 towards 0; divide it by profile(0), or clip it with np.clip"
            )
        return values

    def _check_shape(self) -> None:
        values = self(_PROBES)
        if abs(values[0] - 1) > _ROUNDING:
            raise ValueError(f"profile(0) must be 1, not {values[0]:.6g}; divide it by profile(0)")
        rises = np.flatnonzero(values[1:] > values[:-1] * (1 + _ROUNDING) + 1e-300)
        if rises.size:
            raise ValueError(
                f"the kernel's profile rises at u = {_PROBES[rises[0] + 1]:.6g}; "
                "use one that never increases with the distance"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Kernel):
            return NotImplemented
        return (self.profile, self.metric) == (other.profile, other.metric)

    def __hash__(self) -> int:
        return hash((self.name == "custom", self.metric))

    def __repr__(self) -> str:
        if self.name == "custom":
            return f"Kernel({self.profile!r}, metric={self.metric!r})"
        if isinstance(self.profile, Formula) and self.profile.family == RATIONAL:
            return f"rational_quadratic({self.profile.rate:g})"
        return f"<Kernel {self.name}>"

    # The state is plain, so that a stored kernel names no class but this one.
    def __getstate__(self) -> dict[str, Any]:
        if isinstance(self.profile, Formula):
            return {"formula": (self.profile.family, self.profile.rate), "metric": self.metric}
        return {"profile": self.profile, "metric": self.metric}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._profile = Formula(*state["formula"]) if "formula" in state else state["profile"]
        self._metric = state["metric"]


Kernel.__module__ = "nx_kernelgraph"  # pickles then survive a move of this file
__test__ = {"Kernel": Kernel.__doc__}  # doctest passes over a class of another module

NAMED = {
    "gaussian": Kernel(Formula(SQUARED, 0.5)),
    "rbf": Kernel(Formula(SQUARED, 0.5)),
    "exponential": Kernel(Formula(LINEAR, 1.0)),
    "laplacian": Kernel(Formula(LINEAR, 1.0), "manhattan"),
    "rational_quadratic": Kernel(Formula(RATIONAL, 1.0)),
}


def rational_quadratic(beta: float = 1.0) -> Kernel:
    """The kernel 1 / (1 + u²)^beta.

    Parameters
    ----------
    beta : float
        A positive exponent. A smaller one gives a heavier tail.

    Returns
    -------
    Kernel
        To pass as the `kernel` of a `KernelGraph`.

    Examples
    --------
    >>> import nx_kernelgraph as kg
    >>> float(kg.rational_quadratic(2)(1.0))
    0.25
    """
    return Kernel(Formula(RATIONAL, check_positive("beta", beta)))


def as_kernel(kernel: object) -> Kernel:
    """Returns the kernel that a user's `kernel` argument means."""
    if isinstance(kernel, Kernel):
        return kernel
    if callable(kernel):
        raise TypeError("to use a function as the kernel, wrap it: kernel=kg.Kernel(profile)")
    return NAMED[check_choice("kernel", kernel, tuple(NAMED))]


def formula_of(kernel: Kernel) -> Formula | None:
    """Returns the profile if compiled code knows it. On the L1 distance, only LINEAR is known."""
    profile = kernel.profile
    if isinstance(profile, Formula) and (kernel.metric == "euclidean" or profile.family == LINEAR):
        return profile
    return None


def raised(kernel: Kernel, exponent: float) -> Kernel:
    """Returns the kernel k^exponent, at the same bandwidth."""
    profile = kernel.profile
    if isinstance(profile, Formula):
        return Kernel(Formula(profile.family, profile.rate * exponent), kernel.metric)
    power = copy(kernel)  # a power of a valid profile needs no new check
    power._profile = _Power(profile, exponent)
    return power


def bandwidth_from_gamma(kernel: Kernel, gamma: float) -> float:
    """Returns the bandwidth that scikit-learn's `gamma` stands for."""
    gamma = check_positive("gamma", gamma)
    profile = kernel.profile
    if not isinstance(profile, Formula):
        raise ValueError("gamma has no meaning for a custom kernel; give a bandwidth")
    if profile.family == LINEAR:
        return 1 / gamma
    if profile.family == SQUARED:
        return math.sqrt(0.5 / gamma)
    return math.sqrt(1 / gamma)
