"""Choosing how each of networkx's functions is served."""

from collections.abc import Callable
from typing import Any

from .fallback import Dispatchable, on_plain_views


def serve(function: Dispatchable) -> Callable[..., Any]:
    return lambda *args, **kwargs: on_plain_views(function, args, kwargs)
