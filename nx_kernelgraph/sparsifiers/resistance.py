"""The default sparsifier: edges kept in proportion to weight times an estimate of resistance.

That is the sampler of Spielman and Srivastava (2011), without a solver. The effective resistance
between two nodes is about 1/cut(C) + 1/cut(D), for the clusters C and D with the weakest cuts that
hold one node each. For most pairs these are the nodes themselves. So each node keeps an equal
number of its edges, and then each cluster whose cut those cover too thinly keeps its own.

The *quota* of a node or a cluster is the number of edges that it is to keep across its cut. Its
*rate* is quota / cut. An edge uv is kept about w(uv)·(rate u + rate v) times, and at most once.
"""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints
from ..core.threads import run
from ..core.tolerances import SMALLEST, SURE_MEETINGS
from ..linalg.sparse import followed
from ..oracles.protocol import EdgeSampler, keep_chance
from .assembly import to_matrix
from .boundaries import Boundaries
from .bridges import discount_bridges, smoothed_coordinates
from .edges import Edges, thin
from .offers import accept_offers, is_resampled, ownership

# The share of the budget that goes to the nodes. The rest is for weak cuts, which are few.
_NODE_SHARE = 0.96
# A large cluster keeps this many times the edges of a node, as no rescaling corrects its cut.
_LARGEST_CLUSTER_QUOTA = 8
# A cluster gets a node's quota for each this many members, or tiny ones would spend the budget.
_MEMBERS_A_QUOTA = 3
# A trial on this many rows measures the cost of a quota to within several percent.
_TRIAL_ROWS = 256
# The quotas that it tries, as multiples of the budget for one node. They are 12% apart.
_TRIAL_FACTORS = np.geomspace(1.1, 4, 12)
# A quota must cost less than this share of that budget, which leaves room for the trial's error.
_TRIAL_MARGIN = 0.9
# A cut that has this share of its quota is left alone: a new sample would hardly lower its noise.
_COVERED = 0.7
# The errors of m rows add up to between √m times one error, if independent, and m times. So each
# may err by the cut over m to this power.
_ERROR_GROWTH = 0.75
# A lower bound on a cut makes each of its rows cheaper to measure. So in a large cluster every so
# many rows come first, and each pass gives the next a better bound.
_COARSE_STRIDE = 4096
_FINE_STRIDE = 256
# The rows that are not sampled anew carry at most this share of a cut, far below any epsilon.
_IGNORED_SHARE = 1e-3


def sample_by_resistance(oracle: EdgeSampler, budget: int, rng: np.random.Generator) -> csr_array:
    """Returns a symmetric matrix of at most `budget` edges, with nearly the oracle's Laplacian."""
    oracle, original_rows = oracle.thorough().renumbered()
    node_budget = _NODE_SHARE * budget / oracle.n
    quota = _affordable_quota(oracle, node_budget, rng)
    rates = _rates(quota, oracle.degrees())
    nodes = np.arange(oracle.n, dtype=np.int32)
    has_edges = rates > 0
    offers = oracle.sample_rows(nodes[has_edges], rates[has_edges], nodes, quota, rng)
    batches = accept_offers(offers, rates)
    _cover_weak_cuts(oracle, batches, rates, node_budget, rng)
    del rates, nodes, has_edges
    thin(batches, budget, rng)
    return to_matrix(batches, oracle.degrees(), original_rows)


def _rates(quotas: Floats | float, cuts: Floats) -> Floats:
    """Returns quota / cut, and 0 for a cut of 0. A tiny cut is raised, so that none overflows."""
    safe_cuts = np.maximum(cuts, SMALLEST * np.maximum(quotas, 1))
    return np.where(cuts > 0, quotas / safe_cuts, 0)


def _affordable_quota(oracle: EdgeSampler, node_budget: float, rng: np.random.Generator) -> float:
    """Returns a quota at which a node keeps about `node_budget` edges, from a trial on a few.

    No edge is kept twice, so where a few edges hold most of each degree the quota can be higher.
    """
    trial_rows = rng.permutation(oracle.n)[:_TRIAL_ROWS]
    quotas = node_budget * _TRIAL_FACTORS
    # One sample at the highest quota shows what each lower one would keep.
    highest = quotas[-1]
    rates = _rates(highest, oracle.degrees())
    asked = trial_rows[rates[trial_rows] > 0]
    edges_a_node = np.zeros(len(quotas))
    for offer in oracle.sample_rows(asked, rates[asked], np.arange(oracle.n), highest, rng):
        for i, quota in enumerate(quotas):
            row_rates = rates[offer.rows] * (quota / highest)
            column_rates = rates[offer.columns] * (quota / highest)
            counts = keep_chance(row_rates * offer.weights) / offer.chances
            _, is_owned = ownership(
                offer.rows, offer.columns, offer.weights, row_rates, column_rates
            )
            edges_a_node[i] += counts[is_owned].sum() / len(trial_rows)
    return max(quotas[edges_a_node < _TRIAL_MARGIN * node_budget], default=node_budget)


def _cover_weak_cuts(
    oracle: EdgeSampler,
    batches: list[Edges],
    rates: Floats,
    node_quota: float,
    rng: np.random.Generator,
) -> None:
    """Joins the nodes into ever larger clusters, and samples each weak cut anew, in `batches`.

    Other clusters may join the *root*, which is the largest one, but it joins none. So its cut is
    always made up of their cuts, and need not be measured.
    """
    degrees = oracle.degrees()
    count = oracle.n
    clusters: Ints = np.arange(count, dtype=np.int32)
    # With no columns, these discount nothing.
    coordinates: Floats = np.empty((count, 0))
    if not oracle.has_light_bridges and any(len(batch.us) for batch in batches):
        coordinates = smoothed_coordinates(batches, count, rng)
        discount_bridges(batches, coordinates)
    partners = Boundaries.of(batches, clusters, count).partners
    root = int(np.argmax(degrees))
    while True:
        partners[root] = root
        new_count, new_cluster_of = followed(partners)
        if new_count in (1, count):
            return
        count = new_count
        clusters = new_cluster_of[clusters]
        boundaries = Boundaries.of(batches, clusters, count)
        partners = boundaries.partners  # `add` keeps this array up to date
        sizes = np.bincount(clusters)
        quotas = node_quota * np.clip(sizes / _MEMBERS_A_QUOTA, 1, _LARGEST_CLUSTER_QUOTA)

        # A cluster that did not grow had its turn in an earlier round, unless it was the root.
        is_due = np.bincount(new_cluster_of) > 1
        is_due[new_cluster_of[root]] = True
        root = int(np.argmax(sizes))
        is_due[root] = False
        is_weak = is_due & _is_weak(boundaries, clusters, degrees, rates, quotas)
        if not is_weak.any():
            continue

        heaviest_edges = np.exp2(boundaries.log_weights, dtype=float)
        rows, cuts = _measure_cuts(oracle, clusters, is_weak, heaviest_edges)
        new_rates = _rates(quotas, cuts)[clusters]
        _drop_resampled(batches, clusters, new_rates, rates)
        offers = oracle.sample_rows(rows, new_rates[rows], clusters, node_quota, rng)
        new_batches = accept_offers(offers, new_rates, rates)
        discount_bridges(new_batches, coordinates)
        boundaries.add(new_batches, clusters)
        batches += new_batches
        rates = np.maximum(rates, new_rates)


def _is_weak(
    boundaries: Boundaries, clusters: Ints, degrees: Floats, rates: Floats, quotas: Floats
) -> Bools:
    """Returns whether each cluster has a cut below half its volume that is too noisy in the sample.

    At the rate r, a cut c is sampled by about c·r edges. Only the u of them that were uncertain
    add noise, so its relative error is √u / (c·r). A quota of q equal edges would leave 1/√q. So
    the cut is too noisy if c·r < √(q·u), unless it has its quota already.
    """
    volumes = np.bincount(clusters, degrees)
    # A cut is well covered only if even the member with the lowest rate would see all of it.
    lowest_rates = np.full(len(quotas), np.inf)
    np.minimum.at(lowest_rates, clusters, rates)
    enough = _COVERED * quotas
    with np.errstate(over="ignore", invalid="ignore"):
        edges = boundaries.cuts * lowest_rates
        # A few more uncertain edges may exist than the sample met.
        uncertain_edges = boundaries.uncertain_cuts * lowest_rates + SURE_MEETINGS
        is_noisy = edges < np.minimum(enough, np.sqrt(enough * uncertain_edges))
    return is_noisy & (boundaries.cuts < volumes / 2)


def _measure_cuts(
    oracle: EdgeSampler, clusters: Ints, is_weak: Bools, lower_bounds: Floats
) -> tuple[Ints, Floats]:
    """Returns the rows that carry the weak clusters' cuts, and each cut, or 0 if it is not weak."""
    rows = np.flatnonzero(is_weak[clusters])
    sizes = np.bincount(clusters)
    in_large_clusters = rows[sizes[clusters[rows]] > _FINE_STRIDE]
    cuts = lower_bounds
    for asked in (in_large_clusters[::_COARSE_STRIDE], in_large_clusters[::_FINE_STRIDE], rows):
        floors = (cuts / sizes**_ERROR_GROWTH)[clusters[asked]]
        row_cuts = oracle.cut_sums(clusters, asked, floors) if asked.size else np.empty(0)
        cuts = np.maximum(cuts, np.bincount(clusters[asked], row_cuts, len(is_weak)))
    mean_row_cuts = (cuts / sizes)[clusters[rows]]
    return rows[row_cuts > _IGNORED_SHARE * mean_row_cuts], cuts * is_weak


def _drop_resampled(batches: list[Edges], clusters: Ints, rates: Floats, old_rates: Floats) -> None:
    """Removes from `batches` the edges between clusters that a sample at `rates` will replace."""

    def drop_from(i: int) -> None:
        us = batches[i].us
        vs = batches[i].vs
        crossing = np.flatnonzero(clusters.take(us) != clusters.take(vs))
        replaced = crossing[is_resampled(us[crossing], vs[crossing], rates, old_rates)]
        if replaced.size:
            stays = np.ones(len(us), bool)
            stays[replaced] = False
            batches[i] = batches[i].only(stays)

    run(drop_from, range(len(batches)), "weak cuts")
