"""How a module says which of networkx's functions it serves.

It makes a `Family` for each method, and decorates the functions that use that method::

    counting = Family(Case.SPARSE, cost="One pass over the edges.", error="None.")

    @counting
    def number_of_isolates(G: Sparsifier) -> int: ...

Such a native function has the name under which networkx dispatches the original. It gets every
argument by name, with networkx's defaults filled in, and it returns `NotImplemented` to leave a
call to networkx's own code; its helpers may raise `Unserved` to the same end. That code also gets
any graph that the annotation of the function's graph does not cover.

`python docs/write_tables.py` copies the declarations into `_info.py` and into the manual.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from types import ModuleType
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class Case(Enum):
    """The kinds of call. Each has its own package, and a function may serve several."""

    WEIGHTS = "a KernelGraph"
    LENGTHS = "a KernelGraph, by distance"
    SPARSE = "a sparse graph"


class Unserved(Exception):
    """Leaves a call to networkx's own code, which gives its answer or its error."""


@dataclass
class Family:
    """Functions that share a method, with its cost and its error in a sentence each."""

    case: Case
    cost: str
    error: str
    #: Our function for each name, or None if it is composed.
    functions: dict[str, Callable[..., Any] | None] = field(default_factory=dict)

    def __call__(self, function: Function) -> Function:
        """Declares a native function."""
        self.functions[function.__name__] = function
        return function

    def add_composed(self, *names: str) -> None:
        """Declares functions whose code in networkx reads edges only through native functions.

        That code gets our graph itself, so the calls that it makes come back to this backend.
        """
        self.functions.update(dict.fromkeys(names))


def families_in(module: ModuleType) -> list[Family]:
    """The families that a module declares."""
    return [value for value in vars(module).values() if isinstance(value, Family)]
