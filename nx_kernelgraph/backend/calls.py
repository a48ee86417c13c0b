"""One call of a networkx function, and what it says about the edges that it reads."""

import inspect
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..core.dispatcher import Dispatchable
from ..graph.kernel_graph import KernelGraph
from .declarations import Case

signature = cache(inspect.signature)

# The parameters that take the name of an edge attribute, besides those that a function declares.
_ATTRIBUTE_PARAMETERS = ("weight", "distance", "capacity")


@dataclass(frozen=True)
class Call:
    """A function, with its arguments by name and networkx's defaults filled in."""

    function: Dispatchable
    bound: inspect.BoundArguments

    @classmethod
    def of(cls, function: Dispatchable, args: tuple[Any, ...], kwargs: dict[str, Any]) -> "Call":
        bound = signature(function.orig_func).bind(*args, **kwargs)
        bound.apply_defaults()
        return cls(function, bound)

    @property
    def graph_parameter(self) -> str:
        """The name of the first parameter that takes a graph."""
        return next(iter(self.function.graphs))

    @property
    def graph(self) -> Any:
        return self.bound.arguments.get(self.graph_parameter)

    @property
    def attributes(self) -> dict[str, str]:
        """The edge attribute that each parameter names, such as {"weight": "distance"}."""
        arguments = self.bound.arguments
        return {
            parameter: arguments[parameter]
            for parameter in attribute_parameters(self.function)
            if isinstance(arguments[parameter], str)
        }

    @property
    def reads_distances(self) -> bool:
        return "distance" in self.attributes.values()

    @property
    def case(self) -> Case:
        if not isinstance(self.graph, KernelGraph):
            return Case.SPARSE
        return Case.LENGTHS if self.reads_distances else Case.WEIGHTS


@cache
def attribute_parameters(function: Dispatchable) -> list[str]:
    """The parameters of a function that take the name of an edge attribute."""
    declared = function.edge_attrs or ()
    if isinstance(declared, str):
        declared = [declared]
    candidates = {*declared, *_ATTRIBUTE_PARAMETERS}
    return [name for name in signature(function.orig_func).parameters if name in candidates]
