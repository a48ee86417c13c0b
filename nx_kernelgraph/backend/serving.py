"""Choosing how a call of one of networkx's functions is served: natively, or by its own code."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache, wraps
from importlib import import_module
from types import GeneratorType
from typing import Any

import networkx as nx
import numpy as np

from .._info import FAMILIES
from ..core.dispatcher import Dispatchable
from ..graph.frozen import FrozenGraph
from ..graph.kernel_graph import KernelGraph
from ..graph.limits import GENERAL_WAY_OUT, require_few_edges
from ..graph.views import plain_view
from .advice import warn_of_attributes, way_out
from .calls import Call, signature
from .converted import ConvertedGraph
from .declarations import Case, Unserved, families_in

#: The module that declares each function, for each case that it serves.
MODULES = {
    (name, Case(family["case"])): family["module"]
    for family in FAMILIES
    for name in family["names"].split()
}

# One call of a user's warns once, whatever other functions networkx calls for it.
_is_inner_call = ContextVar("is_inner_call", default=False)


@cache
def serve(function: Dispatchable) -> Callable[..., Any]:
    """What to call in place of one of networkx's functions, with the same signature."""

    @wraps(function.orig_func)
    def served(*args: Any, **kwargs: Any) -> Any:
        call = Call.of(function, args, kwargs)
        is_outermost = not _is_inner_call.get()
        token = _is_inner_call.set(True)
        try:
            result = _run_declared(call)
            is_native = result is not NotImplemented
            if not is_native:
                args = tuple(_viewed(argument, call) for argument in args)
                kwargs = {name: _viewed(argument, call) for name, argument in kwargs.items()}
            # After any refusal, and before networkx's code, which may take long or fail.
            if is_outermost:
                warn_of_attributes(call, is_native)
            return result if is_native else function.orig_func(*args, **kwargs)
        finally:
            _is_inner_call.reset(token)

    return served


@cache
def native(name: str, case: Case) -> Callable[..., Any] | None:
    """Our function for a declared name, or None if it is composed.

    Its module is imported only now, as some import a solver or igraph.
    """
    module = import_module(f".{MODULES[name, case]}", __package__)
    for family in families_in(module):
        if family.case is case and name in family.functions:
            return family.functions[name]
    raise LookupError(f"{module.__name__} does not declare {name}; run docs/write_tables.py")


def for_networkx(
    value: Any, reader: str, advice: str = GENERAL_WAY_OUT, lists_distances: bool = False
) -> Any:
    """`value` for a `reader` that may visit every edge: a graph of ours becomes a plain one."""
    if isinstance(value, ConvertedGraph):
        return value.original
    if isinstance(value, KernelGraph):
        require_few_edges(value.number_of_edges(), reader, advice)
        view = plain_view(value)
        if lists_distances:
            view._adj = value._adj.listing_distances()
        return view
    return plain_view(value) if isinstance(value, FrozenGraph) else value


def _run_declared(call: Call) -> Any:
    """The result of a native or composed function, or `NotImplemented` if none serves the call."""
    key = call.function.name, call.case
    if key not in MODULES or not isinstance(call.graph, FrozenGraph | ConvertedGraph):
        return NotImplemented
    if isinstance(call.graph, ConvertedGraph) and not call.graph.is_readable:
        return NotImplemented
    ours = native(*key)
    if ours is None:
        result = call.function.orig_func(*call.bound.args, **call.bound.kwargs)
        return _as_inner_calls(result) if isinstance(result, GeneratorType) else result

    accepted = signature(ours).parameters
    if not isinstance(call.graph, accepted[call.graph_parameter].annotation):
        return NotImplemented
    arguments = {}
    for name, argument in call.bound.arguments.items():
        if name in accepted:
            arguments[name] = argument
        elif argument is not call.bound.signature.parameters[name].default:
            return NotImplemented  # a later release of networkx added this parameter
    try:
        with np.errstate(under="ignore"):
            return ours(**arguments)
    except Unserved:
        return NotImplemented


def _as_inner_calls(items: Iterator[Any]) -> Iterator[Any]:
    """The items of a composed generator, which makes its calls after the user's has returned."""
    while True:
        token = _is_inner_call.set(True)
        try:
            item = next(items)
        except StopIteration:
            return
        finally:
            _is_inner_call.reset(token)
        yield item


def _viewed(argument: Any, call: Call) -> Any:
    """An argument as networkx's own code should get it."""
    if call.function.list_graphs and isinstance(argument, list):
        return [_viewed(item, call) for item in argument]
    if not isinstance(argument, nx.Graph):
        return argument
    reader = f"networkx's {call.function.__name__}"
    is_native_by_distance = (call.function.name, Case.LENGTHS) in MODULES
    advice = way_out(call, is_native_by_distance)
    # That code may copy the edges, and a copy has only the attributes that an edge lists.
    return for_networkx(argument, reader, advice, lists_distances=call.reads_distances)
