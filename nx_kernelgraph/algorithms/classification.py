"""The two classifiers of `networkx.node_classification`: a fixed number of steps of a walk.

Both have a column of scores for each class, which starts at 0. With the degrees D, a step is

    scores ← sources + damping · D⁻¹·A·scores,

where a labelled node is a source for its own class. A node then gets the class of its top score.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, groups
from ..core.errors import warn
from ..core.memory import require_memory
from ..core.progress import counted
from ..core.tolerances import FAILURE_RATE, MOST_EDGES, NEGLIGIBLE
from ..linalg.laplacian import BlockMap, divide_or_zero, multiplier
from ..oracles.protocol import Oracle
from ..sparsifiers.form import edges_for_smooth, sparse_form
from .cuts import sums_over

# The blocks of scores that are held at once.
_BLOCKS = 8
# The sample stops growing here. Doubts that are left come from far jumps, which no sample holds.
_MOST_EDGES_A_NODE = 128


class Labelled(NamedTuple):
    """The rows that have a label, and their classes, which are numbered from 0."""

    rows: Ints
    classes: Ints


def harmonic_classes(
    oracle: Oracle, labelled: Labelled, steps: int, rng: np.random.Generator
) -> Ints:
    """Returns each node's class by the harmonic function (Zhu, Ghahramani and Lafferty, 2003).

    A score is the chance that a walk meets its first label within the steps, and in that class.
    """
    damping = np.ones(oracle.n)
    damping[labelled.rows] = 0
    return _classes(oracle, labelled, np.ones(len(labelled.rows)), damping, steps, rng)


def consistent_classes(
    oracle: Oracle, labelled: Labelled, alpha: float, steps: int, rng: np.random.Generator
) -> Ints:
    """Returns each node's class by local and global consistency (Zhou and others, 2004).

    Their step is F ← alpha·D^(-1/2)·A·D^(-1/2)·F + (1 - alpha)·Y. Ours is that for D^(-1/2)·F,
    which has its top scores in the same classes.
    """
    degrees = oracle.degrees(labelled.rows)
    strengths = (1 - alpha) / np.sqrt(np.where(degrees > 0, degrees, 1))
    return _classes(oracle, labelled, strengths, np.full(oracle.n, alpha), steps, rng)


def _classes(
    oracle: Oracle,
    labelled: Labelled,
    strengths: Floats,
    damping: Floats,
    steps: int,
    rng: np.random.Generator,
) -> Ints:
    """Returns each node's class after the steps, where the labelled rows have these `strengths`."""
    n = oracle.n
    count = int(labelled.classes.max()) + 1
    what = f"The scores of {count:,} classes at {n:,} nodes"
    require_memory(8 * _BLOCKS * n * count, what, "Use fewer classes.")
    sources = np.zeros((n, count))
    if steps >= 1:
        sources[labelled.rows, labelled.classes] = strengths
    if steps <= 1:
        return sources.argmax(axis=1)

    # A sparsifier has few edges at a label, so the step from the labels is taken on the oracle.
    spread = np.empty((n, count))
    for column, places in groups(labelled.classes):
        rows = labelled.rows[places]
        spread[:, column] = sums_over(oracle, rows, strengths[places], np.arange(n))
    spread = damping[:, None] * divide_or_zero(spread, oracle.degrees()[:, None])

    def scores_by(product: BlockMap) -> Floats:
        degrees = product(np.ones((n, 1)))
        scores = spread
        for _ in counted(range(steps - 2), "spreading the labels"):
            scores = spread + damping[:, None] * divide_or_zero(product(scores), degrees)
        return sources + scores

    if not oracle.is_sampled:
        return scores_by(oracle.product).argmax(axis=1)

    # Two independent samples measure each other. They are pooled and doubled until they agree.
    budget = edges_for_smooth(n, oracle.epsilon)
    graph = sparse_form(oracle, budget, rng)
    while True:
        fresh = sparse_form(oracle, budget, rng)
        scores = scores_by(multiplier(graph))
        other_scores = scores_by(multiplier(fresh))
        in_doubt = _share_in_doubt(scores, other_scores, oracle.epsilon)
        budget *= 2
        if in_doubt <= FAILURE_RATE or budget > min(MOST_EDGES, _MOST_EDGES_A_NODE * n):
            break
        graph = (graph + fresh) / 2
    scores += other_scores
    _warn_of_doubts(oracle, scores, in_doubt)
    return scores.argmax(axis=1)


def _share_in_doubt(scores: Floats, other_scores: Floats, epsilon: float) -> float:
    """Returns the share of nodes whose class by the sum of two samples may miss by over epsilon.

    A class misses by how far its score is below the top one. Each sample judges that.
    """
    nodes = np.arange(len(scores))
    classes = (scores + other_scores).argmax(axis=1)
    in_doubt = np.zeros(len(scores), bool)
    for judge in (scores, other_scores):
        in_doubt |= judge[nodes, classes] < (1 - epsilon) * judge.max(axis=1)
    return float(in_doubt.mean())


def _warn_of_doubts(oracle: Oracle, scores: Floats, in_doubt: float) -> None:
    advice = "Label more nodes, or use a larger bandwidth or nx_kernelgraph.propagate_labels"
    unreached = np.mean(~scores.any(axis=1) & (oracle.degrees() > NEGLIGIBLE))
    if unreached > FAILURE_RATE:
        warn(
            f"no label reached {unreached:.0%} of the nodes along the sampled edges within "
            f"max_iter steps, so they get the first label. {advice}"
        )
    elif in_doubt > FAILURE_RATE:
        warn(
            f"at {in_doubt:.0%} of the nodes, another label may score higher by more than "
            f"epsilon={oracle.epsilon:g}, at the effort allowed. {advice}"
        )
