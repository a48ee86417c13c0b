"""Where random walks from one node go, as they grow longer."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.memory import require_memory
from ...core.progress import counted
from ...core.tolerances import NEGLIGIBLE
from ...oracles.protocol import Oracle
from ...oracles.sampling import walk
from ..effort import should_sample

#: The lengths that are tried in turn. Doubling keeps the whole cost within twice the last one's.
LENGTHS = tuple(2**power for power in range(1, 12))
# Walks that still spread along a line keep only 1/√2 of Σp² when their length doubles. Those that
# keep this share have stopped.
_SETTLED_NORM_RATIO = 0.9
# They must also have stopped drifting: this distance is a tenth of the one that parts clusters.
_SETTLED_DISTANCE = 0.05
# The walks make this many times √n/ε visits. As Σp² ≥ 1/n, at least 18/ε² pairs of them collide.
_VISITS_FACTOR = 6
# Slow walks repeat their own visits, so there are at least this many times 1/ε of them.
_WALKS_FACTOR = 100
# With a larger epsilon, sampling noise alone would keep the walks from counting as settled.
_LARGEST_EPSILON = 0.1
# Counting the visits takes six arrays of all the steps.
_BYTES_A_STEP = 48


class WalkDistribution(NamedTuple):
    """The distribution p of walks from one node, over the second half of their steps."""

    #: p, which is each node's share of the visits.
    shares: Floats
    #: Σp², the chance that two walks collide. From a sample, it is estimated without bias.
    squared_norm: float
    #: Whether longer walks would go to the same places, or were not asked for.
    is_settled: bool = False

    def distance(self, other: "WalkDistribution") -> float:
        """Returns ‖p - q‖² / (‖p‖² + ‖q‖²): 0 for equal distributions, and 1 for disjoint ones."""
        inner_product = float(self.shares @ other.shares)
        return 1 - 2 * inner_product / (self.squared_norm + other.squared_norm)


def walk_distributions(
    oracle: Oracle, start: int, length: int | None, epsilon: float, rng: np.random.Generator
) -> Iterator[WalkDistribution]:
    """Yields the distributions of ever longer walks from `start`, until they have settled.

    With a `length`, it yields only the distribution at that length.
    """
    windows = [_window(steps) for steps in (LENGTHS if length is None else [length])]
    if should_sample(oracle, epsilon):
        distributions = _sampled(oracle, start, windows, min(epsilon, _LARGEST_EPSILON), rng)
    else:
        distributions = _exact(oracle, start, windows)
    shorter = None
    for distribution in distributions:
        has_stopped = shorter is not None and _are_alike(shorter, distribution)
        if has_stopped or length is not None:
            yield distribution._replace(is_settled=True)
            return
        yield distribution
        shorter = distribution


def _window(length: int) -> range:
    """Returns the steps of a walk that count as visits: the second half, and two if it has them.

    One alone would not do, since a walk on a bipartite graph alternates between the sides.
    """
    first = min(length // 2, length - 2)
    return range(max(first, 0), length)


def _are_alike(p: WalkDistribution, q: WalkDistribution) -> bool:
    lower, higher = sorted([p.squared_norm, q.squared_norm])
    return lower > _SETTLED_NORM_RATIO * higher and p.distance(q) < _SETTLED_DISTANCE


def _exact(oracle: Oracle, start: int, windows: list[range]) -> Iterator[WalkDistribution]:
    """Yields the distribution over each window, from the steps x ← A·D⁻¹·x."""
    degrees = oracle.degrees()
    has_edges = degrees > NEGLIGIBLE  # a walk stays at any other node
    inverse_degrees = np.divide(1, degrees, out=np.zeros(oracle.n), where=has_edges)
    chances: Floats = np.zeros(oracle.n)
    chances[start] = 1
    steps_taken = 0
    for window in windows:
        shares = np.zeros(oracle.n)
        for step in counted(range(steps_taken, window.stop), "walks"):
            chances = oracle.product(chances * inverse_degrees) + np.where(has_edges, 0, chances)
            if step in window:
                shares += chances / len(window)
        steps_taken = window.stop
        yield WalkDistribution(shares, float(shares @ shares))


def _sampled(
    oracle: Oracle, start: int, windows: list[range], epsilon: float, rng: np.random.Generator
) -> Iterator[WalkDistribution]:
    """Yields the distribution over each window, from walks that go on where they last stopped."""
    visits = _VISITS_FACTOR * math.sqrt(oracle.n) / epsilon
    fewest_walks = _WALKS_FACTOR / epsilon
    walk_counts = [math.ceil(max(visits / len(window), fewest_walks)) for window in windows]
    ends = np.full(walk_counts[0], start)
    steps_taken = 0
    for window, count in zip(windows, walk_counts, strict=True):
        new_steps = window.stop - steps_taken
        what = f"A sample of {count:,} walks of {window.stop:,} steps"
        advice = "Use a larger epsilon or a smaller length."
        require_memory(_BYTES_A_STEP * count * new_steps, what, advice)
        paths = walk(oracle, ends[:count], new_steps, rng)
        ends = paths[:, -1]
        steps_taken = window.stop
        yield _of_paths(paths[:, -len(window) :], oracle.n)


def _of_paths(paths: Ints, n: int) -> WalkDistribution:
    """Returns the distribution of the nodes in `paths`, which has a row for each walk.

    The steps of one walk depend on each other, so only collisions between walks estimate Σp².
    """
    walks = len(paths)
    shares = np.bincount(paths.ravel(), minlength=n) / paths.size
    walk_and_node = paths + n * np.arange(walks)[:, None]
    _, repeats = np.unique(walk_and_node, return_counts=True)
    within_walks = float(repeats @ repeats) / paths.size**2
    between_walks = (float(shares @ shares) - within_walks) * walks / (walks - 1)
    return WalkDistribution(shares, max(between_walks, 1 / n))
