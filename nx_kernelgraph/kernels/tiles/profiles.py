"""Turning a tile's distances into log2 of the kernel. `kernel.Formula` defines the families."""

import math
from typing import Any

import numpy as np

from ...compiled import lanes
from ...compiled.callback import call_back
from ...compiled.jit import inner, raising
from ...compiled.lanes import LANES
from ..kernel import CUSTOM, LINEAR, RATIONAL, SQUARED
from .memory import SIDE, padded, query_in_row
from .points import OFFSET, STRETCH


class CustomProfileError(Exception):
    """A custom profile did not return. `open_tile` raises the cause in place of this."""


@inner
def apply_profile(state: Any) -> None:
    """Turns the tile's distances into log2 of the kernel, and counts the evaluations."""
    state.evaluations += state.height * state.width
    values = state.values
    count = state.height * padded(state.width)
    stretch = state.stretch
    slope = -state.rate / math.log(2)
    if state.family == CUSTOM:
        state.answered = False
        call_back(state.callback, count)
        if not state.answered:
            _raise_custom_profile_error()
    elif state.has_scales:
        _apply_scaled_profile(state)
    elif state.family == RATIONAL:
        for at in range(0, count, LANES):
            squares = lanes.multiply(lanes.load(values, at), stretch)
            lanes.store(values, at, lanes.multiply(lanes.log2_of_1_plus(squares), -state.rate))
    elif state.family == LINEAR and not state.manhattan:
        for at in range(0, count, LANES):
            distances = lanes.square_root(lanes.load(values, at))
            lanes.store(values, at, lanes.multiply(distances, slope * math.sqrt(stretch)))
    elif state.family in (SQUARED, LINEAR):  # the logarithm is proportional to what the tile holds
        for at in range(0, count, LANES):
            lanes.store(values, at, lanes.multiply(lanes.load(values, at), slope * stretch))


@raising
def _raise_custom_profile_error() -> None:
    raise CustomProfileError


@inner
def _apply_scaled_profile(state: Any) -> None:
    """`apply_profile` for points with scales of their own.

    At a distance d, an end with the bandwidth h and the offset r gives the profile the argument
    √max(d² - r², 0) / h. The logarithm of the weight is the mean of those that the two ends give.
    """
    values = state.values
    stride = padded(state.width)
    column_scales = state.column_scales
    family = state.family
    half_rate = np.float32(state.rate / 2)
    manhattan = state.manhattan
    for r in range(state.height):
        query = query_in_row(state, r)
        stretch = state.query_scales[STRETCH, query]
        offset = state.query_scales[OFFSET, query]
        for j in range(0, stride, LANES):
            squares = lanes.load(values, r * stride + j)
            if manhattan:
                squares = lanes.multiply(squares, squares)
            at_query = lanes.maximum(lanes.subtract(squares, offset), 0)
            at_query = lanes.multiply(at_query, stretch)
            offsets = lanes.load(column_scales, OFFSET * SIDE + j)
            at_columns = lanes.maximum(lanes.subtract(squares, offsets), 0)
            at_columns = lanes.multiply(at_columns, lanes.load(column_scales, STRETCH * SIDE + j))
            query_logs = _log_profile(family, half_rate, at_query)
            column_logs = _log_profile(family, half_rate, at_columns)
            lanes.store(values, r * stride + j, lanes.add(query_logs, column_logs))


@inner
def _log_profile(family: int, rate: Any, squares: Any) -> Any:
    """Returns log2 of a built-in profile, from the squares of its arguments."""
    if family == RATIONAL:
        return lanes.multiply(lanes.log2_of_1_plus(squares), -rate)
    powers = lanes.square_root(squares) if family == LINEAR else squares
    return lanes.multiply(powers, -rate / math.log(2))
