"""Estimators of triangle weights in a kernel graph. Each returns its measured relative error too.

Uniform samples of the nodes serve a wide kernel. A narrow one needs *wedges*: two neighbours v and
z of a centre u, each drawn by weight. The weight of the triangles at u is (deg u)²/2 times the mean
of the *closing weight* w(vz). An estimator's trials are limited, as a costlier one can take over.
"""

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.random import in_proportion, new_key
from ...core.threads import run
from ...core.tolerances import NEGLIGIBLE
from ...oracles.protocol import NO_NEIGHBOR, STRIP_ENTRIES, Oracle
from .averaging import DEGREE_SHARE, TRIAL_SHARE, average, average_by_row, scaled_limit

# Uniform samples of these sizes give blocks that are one tile of the kernel matrix, or less.
_SUBGRAPH_NODES = 256
_LANDMARKS = 128
# The neighbours drawn for one trial. A draw costs far more than a weight, and 8 give 28 wedges.
_NEIGHBORS = 8
# The draws for this many trials take 8 MiB.
_TRIALS_A_CALL = 2**17
# The heaviest neighbours of a node that are summed exactly, in successive attempts.
_HEAVY_NEIGHBORS = (16, 256, 2048)
# Wedges that could add only this share of epsilon, even if all closed, are not sampled.
_IGNORED_SHARE = 0.01

# The limits hold at epsilon = 0.1. Beyond this many kernel values a node, subgraphs cost more than
# a pass for the degrees.
_MOST_SUBGRAPH_VALUES_A_NODE = 1000
# This many samples of landmarks take 32,768 kernel values a node. Beyond that, wedges take over.
_MOST_LANDMARK_TRIALS = 256
# These bound the effort on wedges: for the total, and for one node.
_MOST_WEDGE_TRIALS = 2**19
_MOST_WEDGE_TRIALS_A_NODE = 2**12


def total_from_subgraphs(
    oracle: Oracle, epsilon: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Returns the total, from trace(B³) for the subgraphs B on uniform samples of s nodes.

    The mean of that trace is 6·s(s - 1)(s - 2)/n³ times the total.
    """
    size = _SUBGRAPH_NODES

    def trace_of_cube(nodes: Ints) -> float:
        block = oracle.block(nodes, nodes)
        return float(np.vdot(block @ block, block))

    def trials(count: int) -> Floats:
        samples = list(rng.integers(oracle.n, size=(count, size)))
        return np.array(run(trace_of_cube, samples, "triangles", blas=True))

    most = scaled_limit(_MOST_SUBGRAPH_VALUES_A_NODE * oracle.n // size**2, epsilon)
    # A cluster shows only where three of its nodes meet in a sample, and then adds 6 or more.
    mean, error = average(trials, epsilon, most, unseen=64)
    return mean * oracle.n**3 / (6 * size * (size - 1) * (size - 2)), error


def total_from_wedges(
    oracle: Oracle, epsilon: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Returns the total, as Σ (deg u)²/6 times the mean closing weight.

    The centres of the wedges are drawn by their squared degree.
    """
    oracle = oracle.with_epsilon(DEGREE_SHARE * epsilon)
    degrees = oracle.degrees()
    squared_degrees = degrees**2
    heaviest_weight = min(1.0, float(degrees.max()))
    if squared_degrees.sum() * heaviest_weight <= NEGLIGIBLE:
        return 0.0, 0.0

    def trials(count: int) -> Floats:
        centres = in_proportion(squared_degrees, count, rng)
        return _closing_weights(oracle, centres, rng)

    most = scaled_limit(_MOST_WEDGE_TRIALS, epsilon)
    # A few trials of the heaviest weight may be missing by chance. Trials are cheap beside a round.
    unseen = 4 * heaviest_weight
    mean, error = average(trials, TRIAL_SHARE * epsilon, most, unseen, first=2048)
    return float(mean * squared_degrees.sum() / 6), error / TRIAL_SHARE


def from_landmarks(
    oracle: Oracle, rows: Ints, epsilon: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Returns the weight at each row, from uniform samples of s nodes that all the rows share.

    A trial is Σ w(uv)·w(vz)·w(zu) over these *landmarks* v and z. Its mean is 2·s(s - 1)/n² times
    the weight at u.
    """
    size = _LANDMARKS

    def trials(centres: Ints, count: int) -> Floats:
        def one_trial(landmarks: Ints) -> Floats:
            to_landmarks = oracle.block(centres, landmarks)
            two_steps = to_landmarks @ oracle.block(landmarks, landmarks)
            return np.einsum("uv,uv->u", two_steps, to_landmarks)

        samples = list(rng.integers(oracle.n, size=(count, size)))
        return np.column_stack(run(one_trial, samples, "triangles", blas=True))

    most = scaled_limit(_MOST_LANDMARK_TRIALS, epsilon)
    # A cluster shows only where two of its nodes are landmarks, and then adds 2 or more.
    means, errors = average_by_row(trials, rows, epsilon, most, unseen=16)
    return means * (oracle.n**2 / (2 * size * (size - 1))), errors


def from_wedges(
    oracle: Oracle, rows: Ints, epsilon: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Returns the weight at each row u, as (deg u)²/2 times the mean closing weight."""
    oracle = oracle.with_epsilon(DEGREE_SHARE * epsilon)
    wedge_weights = oracle.degrees(rows) ** 2 / 2

    def trials(centres: Ints, count: int) -> Floats:
        return _closing_weights(oracle, np.repeat(centres, count), rng).reshape(-1, count)

    most = scaled_limit(_MOST_WEDGE_TRIALS_A_NODE, epsilon)
    # No closing weight exceeds 1.
    means, errors = average_by_row(trials, rows, TRIAL_SHARE * epsilon, most, unseen=1, first=64)
    return means * wedge_weights, np.where(wedge_weights > NEGLIGIBLE, errors / TRIAL_SHARE, 0)


def from_whole_rows(
    oracle: Oracle, rows: Ints, epsilon: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Returns the weight at each row, from all of its n weights.

    That is right even where a few neighbours outweigh the rest, so that wedges seldom close.
    """
    key = new_key(rng)

    def estimate(row: int) -> tuple[float, float]:
        weights = oracle.block(np.array([row]))[0]
        stream = np.random.default_rng([key, row])
        for heavy_count in _HEAVY_NEIGHBORS:
            value, error = _from_row(oracle, weights, min(heavy_count, oracle.n), epsilon, stream)
            if error <= epsilon:
                break
        return value, error

    results = run(estimate, rows.tolist(), "triangles", blas=True)
    values, errors = np.reshape(results, (-1, 2)).T
    return values, errors


def _from_row(
    oracle: Oracle, weights: Floats, heavy_count: int, epsilon: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Returns wᵀAw/2 for a node's row w, and its relative error.

    With w = h + l, where h has the `heavy_count` heaviest entries, that is hᵀAh/2 + lᵀAh + lᵀAl/2.
    The first term is summed exactly. For the others, light neighbours are drawn by weight.
    """
    heavy = np.argpartition(-weights, heavy_count - 1)[:heavy_count]
    heavy_weights = weights[heavy]
    light_weights = weights.copy()
    light_weights[heavy] = 0
    light_total = light_weights.sum()
    exact_term = heavy_weights @ oracle.block(heavy, heavy) @ heavy_weights / 2
    # The other two terms, if every closing weight were 1.
    light_bound = float(light_total * (heavy_weights.sum() + light_total / 2))
    ignored_error = _IGNORED_SHARE * epsilon
    if light_bound <= exact_term * ignored_error + NEGLIGIBLE:
        return float(exact_term), ignored_error

    def trials(count: int) -> Floats:
        drawn = in_proportion(light_weights, count * _NEIGHBORS, rng)
        strips = spans(len(drawn), STRIP_ENTRIES // heavy_count)
        products = [oracle.block(drawn[strip], heavy) @ heavy_weights for strip in strips]
        to_heavy = np.concatenate(products).reshape(count, _NEIGHBORS).mean(axis=1)
        among_light = _mean_weight_within(oracle, drawn.reshape(count, _NEIGHBORS))
        return exact_term + light_total * (to_heavy + light_total / 2 * among_light)

    most = scaled_limit(_MOST_WEDGE_TRIALS_A_NODE, epsilon)
    return average(trials, epsilon, most, unseen=light_bound, first=128)


def _closing_weights(oracle: Oracle, centres: Ints, rng: np.random.Generator) -> Floats:
    """Returns for each centre the mean weight between a few of its random neighbours."""
    means = np.empty(len(centres))
    for span in spans(len(centres), _TRIALS_A_CALL):
        sources = np.repeat(centres[span], _NEIGHBORS)
        drawn = oracle.neighbors(sources, rng)
        drawn = np.where(drawn == NO_NEIGHBOR, sources, drawn)  # w(uu) is 0
        means[span] = _mean_weight_within(oracle, drawn.reshape(-1, _NEIGHBORS))
    return means


def _mean_weight_within(oracle: Oracle, groups: Ints) -> Floats:
    """Returns for each row of `groups` the mean weight over all pairs of its nodes."""
    firsts, seconds = np.triu_indices(_NEIGHBORS, 1)
    weights = oracle.weights(groups[:, firsts].ravel(), groups[:, seconds].ravel())
    return weights.reshape(len(groups), -1).mean(axis=1)
