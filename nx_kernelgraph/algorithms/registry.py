"""The decorator on every public algorithm."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import networkx as nx
import numpy as np

from .._info import OWN_PREFIX
from ..core.dispatcher import free_name

Function = TypeVar("Function", bound=Callable[..., Any])


def algorithm(function: Function) -> Function:
    """Returns a function of a graph `G`, registered with networkx as `kernelgraph_<name>`.

    Weights underflow quietly in it, whatever NumPy's error settings are.
    """
    run: Any = function
    # A checkout that is not installed has no entry point for the dispatcher to load.
    if "kernelgraph" in nx.config.backends:
        name = OWN_PREFIX + function.__name__
        free_name(name)
        run = nx._dispatchable(name=name, preserve_edge_attrs={"G": {"weight": 1}})(function)
        run.backends.add("kernelgraph")  # `_info` lists only networkx's own functions

    @wraps(run)
    def call(*args: Any, **kwargs: Any) -> Any:
        if kwargs.get("backend") == "kernelgraph":
            del kwargs["backend"]  # the dispatcher would convert a plain graph, which needs none
        with np.errstate(under="ignore"):
            return run(*args, **kwargs)

    # The dispatcher's wrapper has a docstring of its own, and no annotations.
    call.__doc__ = function.__doc__
    call.__annotations__ = function.__annotations__
    return cast(Function, call)
