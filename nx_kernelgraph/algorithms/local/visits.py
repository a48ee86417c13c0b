"""Where random walks from one node go, as they grow longer."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.memory import require_memory
from ...core.threads import counted
from ...core.tolerances import NEGLIGIBLE
from ...oracles.protocol import Oracle
from ...oracles.sampling import walk
from ..effort import should_sample

#: The lengths that are tried in turn. Doubling keeps the whole cost within twice the last one's.
LENGTHS = tuple(2**power for power in range(1, 12))
# Walks have settled once doubling their length changes their spread and their place this little.
_SETTLED_SPREAD, _SETTLED_DISTANCE = 0.9, 0.05
# Times 1/epsilon: the visits for each √n, and the fewest walks, as slow walks repeat their visits.
_VISITS, _FEWEST_WALKS = 6, 100
# With a larger epsilon, sampling noise alone would exceed those limits on change.
_LARGEST_EPSILON = 0.1


class Visits(NamedTuple):
    """The distribution p of walks over the second half of their steps, and Σp², without bias."""

    shares: Floats
    collisions: float
    settled: bool = False

    def distance(self, other: "Visits") -> float:
        """|p - q|² / (|p|² + |q|²): 0 for equal distributions, and 1 for disjoint ones."""
        both = self.collisions + other.collisions
        return 1 - 2 * float(self.shares @ other.shares) / both


def spread(
    oracle: Oracle, row: int, length: int | None, epsilon: float, rng: np.random.Generator
) -> Iterator[Visits]:
    """Ever longer walks from `row`, until they have settled; or those of the given length."""
    stops = LENGTHS if length is None else [length]
    # Two steps at least are averaged, since a walk on a bipartite graph alternates sides.
    windows = [range(max(0, min(stop // 2, stop - 2)), stop) for stop in stops]
    if should_sample(oracle, epsilon):
        stages = _sampled_visits(oracle, row, windows, min(epsilon, _LARGEST_EPSILON), rng)
    else:
        stages = _exact_visits(oracle, row, windows)
    before = None
    for visits in stages:
        settled = length is not None or (before is not None and _are_alike(before, visits))
        yield visits._replace(settled=settled)
        if settled:
            return
        before = visits


def _are_alike(before: Visits, after: Visits) -> bool:
    fewer, more = sorted([before.collisions, after.collisions])
    return fewer > _SETTLED_SPREAD * more and before.distance(after) < _SETTLED_DISTANCE


def _exact_visits(oracle: Oracle, row: int, windows: list[range]) -> Iterator[Visits]:
    degrees = oracle.degrees()
    moves = degrees > NEGLIGIBLE  # a walk stays at any other node
    rates = np.divide(1, degrees, out=np.zeros(oracle.n), where=moves)
    now: Floats = np.zeros(oracle.n)
    now[row], done = 1, 0
    for window in windows:
        shares = np.zeros(oracle.n)
        for step in counted(range(done, window.stop), "walks"):
            now = oracle.product(now * rates) + np.where(moves, 0, now)
            shares += now * (step in window) / len(window)
        done = window.stop
        yield Visits(shares, float(shares @ shares))


def _sampled_visits(
    oracle: Oracle, row: int, windows: list[range], epsilon: float, rng: np.random.Generator
) -> Iterator[Visits]:
    # Σp² ≥ 1/n, so this many visits give at least 18/ε² collisions.
    visits, fewest = _VISITS * math.sqrt(oracle.n) / epsilon, _FEWEST_WALKS / epsilon
    counts = [math.ceil(max(visits / len(window), fewest)) for window in windows]
    ends, done = np.full(counts[0], row), 0
    for window, count in zip(windows, counts, strict=True):
        size = 48 * count * (window.stop - done)  # counting takes six arrays of the steps
        what = f"A sample of {count:,} walks of {window.stop:,} steps"
        require_memory(size, what, "Use a larger epsilon or a smaller length.")
        steps = walk(oracle, ends[:count], window.stop - done, rng)
        ends, done = steps[:, -1], window.stop
        yield _counted(steps[:, -len(window) :], oracle.n)


def _counted(steps: Ints, n: int) -> Visits:
    """Only different walks count as colliding: the steps of one walk depend on each other."""
    count = len(steps)
    shares = np.bincount(steps.ravel(), minlength=n) / steps.size
    _, own = np.unique(steps + n * np.arange(count)[:, None], return_counts=True)
    alone = float(own @ own) / steps.size**2
    return Visits(shares, max(1 / n, (float(shares @ shares) - alone) * count / (count - 1)))
