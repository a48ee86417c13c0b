"""The triangles on each edge."""

from typing import Any

from ....compiled.jit import jit


@jit
def sum_wedges(
    starts: Any, columns: Any, values: Any, first: int, stop: int, row: Any, sums: Any
) -> None:
    """Writes `Σ_w a(u, w) a(v, w)` into `sums`, for the edges (u, v) of some consecutive nodes u.

    An edge is served at its end of greater degree, which reads the other's neighbours. That keeps
    a hub from costing the square of its degree (Chiba and Nishizeki, 1985). Its other entry is left
    alone, and so is an edge whose value is 0. `row` has a 0 for each node, and is left so.
    """
    for node in range(first, stop):
        degree = starts[node + 1] - starts[node]
        for entry in range(starts[node], starts[node + 1]):
            row[columns[entry]] = values[entry]
        for entry in range(starts[node], starts[node + 1]):
            neighbor = columns[entry]
            other_degree = starts[neighbor + 1] - starts[neighbor]
            if values[entry] == 0 or (other_degree, neighbor) > (degree, node):
                continue
            total = 0.0
            for onward in range(starts[neighbor], starts[neighbor + 1]):
                total += values[onward] * row[columns[onward]]
            sums[entry] = total
        for entry in range(starts[node], starts[node + 1]):
            row[columns[entry]] = 0.0
