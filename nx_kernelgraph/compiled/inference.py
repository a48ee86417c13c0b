"""Sparing numba's type inference the questions that it has answered before.

For each operator in each pass over a function, numba tries dozens of overloads. Our functions ask
a few hundred such questions thousands of times. That would take a twentieth of a first run.
"""

import copy
from functools import partial
from typing import Any

from numba.core.compiler import Compiler

_signatures: dict[tuple[Any, ...], Any] = {}


class RememberingCompiler(Compiler):
    """numba's usual compiler, which resolves an operator only once for each tuple of types."""

    def define_pipelines(self) -> Any:
        # The copy shares all the registries, and leaves the context of other code as it is.
        shared = self.state.typingctx
        own = copy.copy(shared)
        own.resolve_function_type = partial(_signature_of, shared)
        self.state.typingctx = own
        return super().define_pipelines()


def _signature_of(context: Any, function: Any, arguments: Any, keywords: Any) -> Any:
    """Returns the signature of a call, from numba's types of the function and its arguments."""
    if keywords or not _is_operator(function):
        return context.resolve_function_type(function, arguments, keywords)
    key = function, *arguments
    if key not in _signatures:
        _signatures[key] = context.resolve_function_type(function, arguments, keywords)
    return _signatures[key]


def _is_operator(function: Any) -> bool:
    """Returns whether it is an operator, or the test of a condition. These need no compiling.

    Any other call may be compiled for the options of its caller, and must be resolved each time.
    """
    original = getattr(function, "typing_key", None)
    return original is bool or getattr(original, "__module__", None) == "_operator"
