"""Warnings, and checks of the arguments that many functions share."""

import numbers
import sys
import warnings
from pathlib import Path
from types import FrameType

import networkx as nx
import numpy as np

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
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_epsilon(epsilon: object) -> float:
    """`epsilon` as a float in [0, 1)."""
    if isinstance(epsilon, bool) or not isinstance(epsilon, numbers.Real):
        raise TypeError(f"epsilon must be a number in [0, 1), such as 0.1; got {epsilon!r}")
    if not 0 <= float(epsilon) < 1:
        raise ValueError(f"epsilon must lie in [0, 1), where 0 is exact; got {epsilon!r}")
    return float(epsilon)


def check_positive(name: str, value: object) -> float:
    """`value` as a finite float above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a positive number; got {value!r}")
    if not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive, finite number; got {value!r}")
    return float(value)


def check_count(name: str, value: object, least: int = 0, nodes: int | None = None) -> int:
    """`value` as an int of at least `least`, and at most `nodes` if that is given."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer; got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value}")
    if nodes is not None and int(value) > nodes:
        raise ValueError(f"{name}={value} exceeds the graph's {nodes} nodes; use at most {nodes}")
    return int(value)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    """`value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; use one of {', '.join(map(repr, choices))}")
    return value
