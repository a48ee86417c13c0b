"""The one place that uses networkx's private table of dispatchable functions."""

from typing import Any

from networkx.utils.backends import _registered_algorithms

#: A function that networkx's dispatcher has wrapped. It has `name`, `graphs` and `orig_func`.
Dispatchable = Any


def dispatchable_named(name: str) -> Dispatchable | None:
    """Returns the function that networkx dispatches under this name, if there is one."""
    return _registered_algorithms.get(name)


def free_name(name: str) -> None:
    """Lets a function be registered under this name again, as when its module is reloaded."""
    _registered_algorithms.pop(name, None)
