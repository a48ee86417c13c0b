"""A tile's kernel values: first their logarithms, and then the values and their sums."""

from typing import Any

import numpy as np

from ...compiled import lanes
from ...compiled.jit import inner
from ...compiled.lanes import LANES
from ...core.arrays import Ints
from .columns import finish_columns, gather
from .distances import fill_from_panel
from .memory import BOOST, Tile, padded
from .points import Points
from .profiles import apply_profile

#: The least positive float64 is 2 to this power.
_LEAST_POWER = -1074
#: BOOST·2^power for each whole power from that one to 1. A table is quicker than `ldexp`.
_BOOSTED_POWERS = np.ldexp(BOOST, np.arange(_LEAST_POWER, 2))


@inner
def fill_logs(tile: Tile, points: Points) -> None:
    """Fills the tile with log2 of the kernel, for the rows and columns that its state names."""
    gather(tile, points)
    finish_columns(tile.state, points)
    fill_from_panel(tile)
    apply_profile(tile.state)


@inner
def exponentiate(state: Any, query_parts: Ints, by_part: bool) -> None:
    """Turns the logarithms into weighted values, and fills `units`, `sums` and `squares`.

    Each row is divided by the least power of two that none of its values exceeds. With `by_part`,
    query q has the value 0 in the columns whose part is `query_parts[q]`.
    """
    values = state.values
    stride = padded(state.width)
    for r in range(np.uint64(state.height)):
        first = np.int64(r) * stride
        largest = lanes.full(_LEAST_POWER - 1)
        for j in range(0, stride, LANES):
            logs = lanes.add(lanes.load(values, first + j), lanes.load(state.log_weights, j))
            if by_part:
                logs = lanes.mask_equal(state.parts, j, query_parts[state.rows[r]], logs)
            lanes.store(values, first + j, logs)
            largest = lanes.maximum(logs, largest)
        state.units[r] = np.ceil(lanes.largest(largest))  # the row's power, until the next loop
    # A second loop, so that the processor need not wait for a row's maximum.
    for r in range(np.uint64(state.height)):
        first = np.int64(r) * stride
        power = state.units[r]
        sums = lanes.full(0)
        squares = lanes.full(0)
        for at in range(first, first + stride, LANES):
            terms = lanes.exp2(lanes.subtract(lanes.load(values, at), power))
            lanes.store(values, at, terms)
            sums = lanes.add(sums, terms)
            squares = lanes.add_square(squares, terms)
        unit = _BOOSTED_POWERS[np.uint64(power - _LEAST_POWER)] if power >= _LEAST_POWER else 0.0
        state.units[r] = unit
        state.sums[r] = lanes.total(sums) * unit
        state.squares[r] = lanes.total(squares) * unit * unit
