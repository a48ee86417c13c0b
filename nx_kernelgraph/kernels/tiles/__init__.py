"""Compiled float32 tiles of kernel values: up to SIDE queries against up to SIDE columns.

A tile is computed from differences about a nearby origin, so nothing cancels. The caller opens a
tile, sets its origin, queries and columns, and runs these steps. Each overwrites the tile's values.

1. `gather` copies the columns' coordinates into the tile, and `finish_columns` their scales.
2. `fill_from_panel` computes the distances.
3. `apply_profile` turns them into log2 of the kernel.
4. `exponentiate` turns those into kernel values. Each row is scaled by its own power of two, so
   nothing underflows.

`fill_logs` is steps 1 to 3. `kernels/rough.py` is the shortest example of a caller.
"""

from .columns import finish_columns, gather, narrowed
from .distances import fill_from_panel
from .memory import BOOST, SIDE, Tile, on_a_cache_line, padded, set_query_scales
from .opening import open_tile
from .points import OFFSET, STRETCH, Points, has_extreme_scale, tile_scales
from .profiles import apply_profile
from .values import exponentiate, fill_logs

__all__ = [
    "BOOST",
    "OFFSET",
    "SIDE",
    "STRETCH",
    "Points",
    "Tile",
    "apply_profile",
    "exponentiate",
    "fill_from_panel",
    "fill_logs",
    "finish_columns",
    "gather",
    "has_extreme_scale",
    "narrowed",
    "on_a_cache_line",
    "open_tile",
    "padded",
    "set_query_scales",
    "tile_scales",
]
