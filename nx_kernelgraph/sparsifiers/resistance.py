"""The default sparsifier: edges kept in proportion to weight times an estimate of resistance.

That is the sampler of Spielman and Srivastava (2011), without a solver. The effective resistance
between two nodes is about 1/cut(C) + 1/cut(D), for the clusters C and D with the weakest cuts that
hold one node each. For most pairs these are the nodes themselves. So each node keeps an equal
number of its edges, and then each cluster whose cut those cover too thinly keeps its own.

The *quota* of a node or a cluster is the number of edges that it is to keep across its cut. Its
*rate* is quota / cut. An edge uv is kept about w(uv)·(rate u + rate v) times, and at most once.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints
from ..core.threads import run
from ..core.tolerances import SMALLEST, STANDARD_ERRORS_WHEN_STOPPING, SURE_MEETINGS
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
_STRIDES = (4096, 256)
# The rows that are not sampled anew carry at most this share of a cut, far below any epsilon.
_IGNORED_SHARE = 1e-3


class _Totals(NamedTuple):
    """For each cluster: the number of its members, the sum of their degrees, their lowest rate."""

    sizes: Floats
    volumes: Floats
    lowest_rates: Floats

    def joined(self, new_cluster_of: Ints, count: int) -> "_Totals":
        """Returns the totals of `count` new clusters, which the present ones join."""
        lowest_rates = np.full(count, np.inf)
        np.minimum.at(lowest_rates, new_cluster_of, self.lowest_rates)
        sizes = np.bincount(new_cluster_of, self.sizes)
        return _Totals(sizes, np.bincount(new_cluster_of, self.volumes), lowest_rates)


def sample_by_resistance(oracle: EdgeSampler, budget: int, rng: np.random.Generator) -> csr_array:
    """Returns a symmetric matrix of at most `budget` edges, with nearly the oracle's Laplacian."""
    oracle, original_rows = oracle.thorough().renumbered()
    node_budget = _NODE_SHARE * budget / oracle.n
    quota = _affordable_quota(oracle, node_budget, rng)
    rates = _rates(quota, oracle.degrees())
    nodes = np.arange(oracle.n, dtype=np.int32)
    has_edges = rates > 0
    offers = oracle.sample_rows(nodes[has_edges], rates[has_edges], nodes, quota, rng)
    del nodes, has_edges
    batches = accept_offers(offers, rates)
    _cover_weak_cuts(oracle, batches, rates, node_budget, rng)
    del rates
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
    partners = Boundaries.of(batches, clusters, count, with_cuts=False).partners
    totals = _Totals(np.ones(count), degrees, rates)
    root = int(np.argmax(degrees))
    while True:
        partners[root] = root
        new_count, new_cluster_of = followed(partners)
        if new_count in (1, count):
            return
        count = new_count
        clusters = new_cluster_of.take(clusters)
        boundaries = Boundaries.of(batches, clusters, count)
        partners = boundaries.partners  # `add` keeps this array up to date
        totals = totals.joined(new_cluster_of, count)
        quotas = node_quota * np.clip(totals.sizes / _MEMBERS_A_QUOTA, 1, _LARGEST_CLUSTER_QUOTA)

        # A cluster that did not grow had its turn in an earlier round, unless it was the root.
        is_due = np.bincount(new_cluster_of) > 1
        is_due[new_cluster_of[root]] = True
        root = int(np.argmax(totals.sizes))
        is_due[root] = False
        is_weak = is_due & _is_weak(boundaries, totals, quotas)
        if not is_weak.any():
            continue

        heaviest_edges = np.exp2(boundaries.log_weights, dtype=float)
        rows, cuts = _measure_cuts(oracle, clusters, totals.sizes, is_weak, heaviest_edges)
        cluster_rates = _rates(quotas, cuts)
        new_rates = cluster_rates.take(clusters)
        _drop_resampled(batches, clusters, new_rates, rates)
        offers = oracle.sample_rows(rows, new_rates[rows], clusters, node_quota, rng)
        new_batches = accept_offers(offers, new_rates, rates)
        discount_bridges(new_batches, coordinates)
        boundaries.add(new_batches, clusters)
        batches += new_batches
        rates = np.maximum(rates, new_rates)
        np.maximum(totals.lowest_rates, cluster_rates, out=totals.lowest_rates)


def _is_weak(boundaries: Boundaries, totals: _Totals, quotas: Floats) -> Bools:
    """Returns whether each cluster has a cut below half its volume that is too noisy in the sample.

    At the rate r, a cut c is sampled by about c·r edges. Only the u of them that were uncertain
    add noise, so its relative error is √u / (c·r). A quota of q equal edges would leave 1/√q. So
    the cut is too noisy if c·r < √(q·u), unless it has its quota already.
    """
    # A cut is well covered only if even the member with the lowest rate would see all of it.
    lowest_rates = totals.lowest_rates
    enough = _COVERED * quotas
    with np.errstate(over="ignore", invalid="ignore"):
        edges = boundaries.cuts * lowest_rates
        # A few more uncertain edges may exist than the sample met.
        uncertain_edges = boundaries.uncertain_cuts * lowest_rates + SURE_MEETINGS
        is_noisy = edges < np.minimum(enough, np.sqrt(enough * uncertain_edges))
    return is_noisy & (boundaries.cuts < totals.volumes / 2)


def _measure_cuts(
    oracle: EdgeSampler, clusters: Ints, sizes: Floats, is_weak: Bools, lower_bounds: Floats
) -> tuple[Ints, Floats]:
    """Returns the rows that carry the weak clusters' cuts, and each cut, or 0 if it is not weak."""

    def row_cuts_of(asked: Ints, bounds: Floats) -> Floats:
        floors = bounds / sizes**_ERROR_GROWTH
        return oracle.cut_sums(clusters, asked, floors.take(clusters.take(asked)))

    rows = np.flatnonzero(is_weak.take(clusters))
    owners = clusters.take(rows)
    in_large_clusters = rows[(sizes > _STRIDES[-1]).take(owners)]
    # Each cluster's rows lie together, so that it has its share of the sample in any row order.
    by_cluster = np.argsort(clusters.take(in_large_clusters), kind="stable")
    in_large_clusters = in_large_clusters[by_cluster]
    likely_bounds = lower_bounds
    for stride in _STRIDES if in_large_clusters.size else ():
        asked = in_large_clusters[::stride]
        row_cuts = row_cuts_of(asked, likely_bounds)
        found = _low_totals(row_cuts, clusters[asked], len(sizes), stride)
        likely_bounds = np.maximum(likely_bounds, found)

    row_cuts = row_cuts_of(rows, likely_bounds)
    cuts = np.maximum(lower_bounds, np.bincount(owners, row_cuts, len(sizes)))
    is_carrier = row_cuts > (_IGNORED_SHARE * cuts / sizes).take(owners)
    return rows[is_carrier], cuts * is_weak


def _low_totals(values: Floats, owners: Ints, count: int, stride: int) -> Floats:
    """Returns a low estimate of each of `count` clusters' totals, from every `stride`-th value.

    A sample x gives the estimate stride·Σx, with a standard error of at most about stride·√Σx².
    Where a few values make up the sample, all that is sure is that the total is at least Σx.
    """
    sums = np.bincount(owners, values, count)
    shares = values / np.maximum(sums, SMALLEST)[owners]  # the values' own squares could underflow
    relative_errors = np.sqrt(np.bincount(owners, shares**2, count))
    factors = stride * (1 - STANDARD_ERRORS_WHEN_STOPPING * relative_errors)
    return sums * np.where(sums > SMALLEST, np.maximum(factors, 1), 1)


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
