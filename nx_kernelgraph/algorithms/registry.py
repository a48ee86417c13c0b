"""The decorator on every public algorithm."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def algorithm(function: Function) -> Function:
    """Lets weights underflow quietly in `function`, whatever NumPy's error settings are."""
    return np.errstate(under="ignore")(function)
