"""Setting a tile up for a kernel matrix. This is the side of the tiles that runs in Python."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ..kernel import CUSTOM, Formula, formula_of
from ..matrix import KernelMatrix
from .memory import Tile, new_tile
from .points import STRETCH
from .profiles import CustomProfileError


@contextmanager
def open_tile(matrix: KernelMatrix) -> Iterator[Tile]:
    """Yields a tile for `matrix`. It counts evaluations, and calls Python for a custom profile."""
    tile = new_tile(matrix.points.shape[1])
    state = tile.state
    _describe_kernel(state, matrix)
    failures: list[BaseException] = []

    @ctypes.CFUNCTYPE(None, ctypes.c_int64)
    def callback(count: int) -> None:
        try:
            values = state["values"][:count]
            with np.errstate(divide="ignore"):
                values[:] = _custom_logs(matrix, state, values)
            state["answered"] = True
        except BaseException as failure:  # it cannot pass through C, so it is raised below
            failures.append(failure)

    state["callback"] = ctypes.cast(callback, ctypes.c_void_p).value
    try:
        yield tile
    except CustomProfileError:
        # With no failure on record, Ctrl-C came before the callback's first line.
        raise (failures[0] if failures else KeyboardInterrupt()) from None
    finally:
        matrix.evaluations.add(state["evaluations"])


def _describe_kernel(state: Any, matrix: KernelMatrix) -> None:
    manhattan = matrix.kernel.metric == "manhattan"
    formula = formula_of(matrix.kernel) or Formula(CUSTOM, 1.0)
    state["scale"] = matrix.scale
    state["manhattan"] = manhattan
    state["stretch"] = (matrix.scale * matrix.bandwidth) ** (-1 if manhattan else -2)
    state["family"] = formula.family
    state["rate"] = formula.rate
    state["has_scales"] = matrix.scales is not None
    state["column_scales"][STRETCH] = 1  # spare columns keep this, and so get finite values


def _custom_logs(matrix: KernelMatrix, state: Any, values: Floats) -> Floats:
    """Returns log2 of a custom kernel for the tile's distances `values`, as `apply_profile`."""
    distances = values.astype(np.float64) if state["manhattan"] else np.sqrt(values, dtype=float)
    if matrix.scales is None:
        return np.log2(matrix.kernel(distances / (matrix.scale * matrix.bandwidth)))
    squares = distances.reshape(state["height"], -1) ** 2
    height, stride = squares.shape
    row_scales = state["query_scales"][:, state["rows"][:height], None]
    column_scales = state["column_scales"][:, :stride]
    logs = np.zeros_like(squares)
    for stretch, offset in (row_scales, column_scales):
        in_bandwidths = np.sqrt(np.maximum(squares - offset, 0) * stretch)
        logs += np.log2(matrix.kernel(in_bandwidths)) / 2
    return np.ravel(logs)
