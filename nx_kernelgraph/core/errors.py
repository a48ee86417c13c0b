"""Warnings, and checks of the arguments that many functions share."""

import numbers
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from types import FrameType

import networkx as nx
import numpy as np

#: A frame whose file name starts with one of these is not the user's. The last is that of the
#: wrappers which networkx generates.
_LIBRARY_CODE = (
    str(Path(__file__).parents[1]),
    str(Path(nx.__file__).parent),
    str(Path(np.__file__).parent),
    "<class 'networkx",
)


class AccuracyWarning(UserWarning):
    """A result may miss the error that was asked for. The message says by how much, or why."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warns at the user's own line, however many library frames lie between."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_LIBRARY_CODE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def check_error(measure: str, error: float, epsilon: float, advice: str = "") -> None:
    """Warns if an estimate has spent its effort, and its measured `error` is too high."""
    if error > epsilon:
        reached = f"about {error:.3g}" if error < 1 else "1 or more"
        advice = advice or "Use a larger epsilon"
        warn(f"{measure} is {reached}, not epsilon={epsilon:g}, at the effort allowed. {advice}")


def check_real(name: str, value: object, accepts: Callable[[float], bool], allowed: str) -> float:
    """Returns `value` as a float if `accepts(value)`. `allowed` says that in words."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {allowed}; got {value!r}")
    if not accepts(float(value)):
        raise ValueError(f"{name} must be {allowed}; got {value!r}")
    return float(value)


def check_epsilon(epsilon: object) -> float:
    allowed = "a number in [0, 1), such as 0.1, or 0 for exact answers"
    return check_real("epsilon", epsilon, lambda x: 0 <= x < 1, allowed)


def check_positive(name: str, value: object) -> float:
    return check_real(name, value, lambda x: 0 < x < np.inf, "a positive, finite number")


def check_count(name: str, value: object, least: int = 0, nodes: int | None = None) -> int:
    """Returns `value` as an int of at least `least`, and at most `nodes` if that is given."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer; got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value}")
    if nodes is not None and int(value) > nodes:
        raise ValueError(f"{name}={value} exceeds the graph's {nodes} nodes; use at most {nodes}")
    return int(value)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    """Returns `value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; use one of {', '.join(map(repr, choices))}")
    return value
