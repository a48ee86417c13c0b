"""The default sparsifier: edges kept in proportion to weight times an estimate of resistance.

The effective resistance between two nodes is about 1/cut(C) + 1/cut(D), for the clusters C and D
with the weakest cuts that hold one node each. For most pairs these are the nodes themselves. So
each node keeps an equal number of its edges, and then each cluster whose cut is too weak to be
well covered by those keeps its own.

A node's *rate* is the number of edges that it keeps for each unit of weight.
"""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints
from ..core.threads import run
from ..core.tolerances import SMALLEST, SURE_MEETINGS
from ..linalg.sparse import followed
from ..oracles.protocol import HEAVY, EdgeSampler, RowSample, keep_chance
from .edges import Edges, thin, to_matrix
from .hierarchy import Boundaries, discount_bridges, smoothed_coordinates

#: The share of the budget that goes to the nodes. The rest is for weak cuts.
_NODE_SHARE = 0.96
#: A large cluster keeps this many times the edges of a node: no rescaling corrects its cut.
_CLUSTER_QUOTA = 8
#: A sampled edge stands for at most this many times the weight that its rates call for.
_MOST_OVERWEIGHT = 3
#: A trial on this many rows tries these multiples of a node's share as its quota. It takes one
#: that leaves a margin, as so few rows measure the cost only roughly.
_TRIAL_ROWS, _TRIAL_FACTORS, _TRIAL_MARGIN = 256, np.geomspace(1.1, 4, 12), 0.9
#: A cluster gets a node's quota for each this many members, or tiny ones would spend the budget.
_MEMBERS_A_QUOTA = 3
#: A cut that has this share of its quota is left alone: a new sample would hardly lower its noise.
_COVERED = 0.7
#: The errors of m rows add up to between √m times one error, if independent, and m times. So each
#: may err by the cut over m to this power.
_ERROR_GROWTH = 0.75
#: Every so many rows of a large cluster are measured first, for a lower bound on its cut.
_COARSE_STEP, _FINE_STEP = 4096, 256
#: The rows that are not sampled anew together carry at most this share of a cut.
_IGNORED_SHARE = 1e-3


def sample_by_resistance(oracle: EdgeSampler, budget: int, rng: np.random.Generator) -> csr_array:
    """A symmetric matrix of at most `budget` edges whose Laplacian is close to the oracle's."""
    oracle, names = oracle.thorough().renumbered()
    share = _NODE_SHARE * budget / oracle.n
    quota = _affordable_quota(oracle, share, rng)
    rates, nodes = _rates(quota, oracle.degrees()), np.arange(oracle.n, dtype=np.int32)
    asked = rates > 0
    pieces = _weighed(oracle.sample_rows(nodes[asked], rates[asked], nodes, quota, rng), rates)
    _cover_weak_cuts(oracle, pieces, rates, share, rng)
    del rates, nodes, asked
    thin(pieces, budget, rng)
    return to_matrix(pieces, oracle.degrees(), names)


def _rates(quotas: Floats | float, cuts: Floats) -> Floats:
    return np.where(cuts > 0, quotas / np.maximum(cuts, SMALLEST * np.maximum(quotas, 1)), 0)


def _ownership(offer: RowSample, near: Floats, far: Floats) -> tuple[Bools, Bools]:
    """Which edges are heavy, and which are the offering end's to keep, given both ends' rates."""
    heavy = np.maximum(near, far) * offer.weights > HEAVY
    return heavy, ~heavy | (near > far) | ((near == far) & (offer.rows < offer.columns))


def _affordable_quota(oracle: EdgeSampler, share: float, rng: np.random.Generator) -> float:
    """The quota that spends a node's share of the budget, going by a trial on a few nodes.

    No edge is kept twice, so where a few edges hold most of each degree the quota can be higher.
    """
    rows, quotas = rng.permutation(oracle.n)[:_TRIAL_ROWS], share * _TRIAL_FACTORS
    rates = _rates(quotas[-1], oracle.degrees())
    asked = rows[rates[rows] > 0]
    spent = np.zeros(len(quotas))
    for offer in oracle.sample_rows(asked, rates[asked], np.arange(oracle.n), quotas[-1], rng):
        for i, quota in enumerate(quotas):
            near, far = (rates[ends] * (quota / quotas[-1]) for ends in offer[:2])
            kept = keep_chance(near * offer.weights) / offer.chances
            spent[i] += kept[_ownership(offer, near, far)[1]].sum() / len(rows)
    return max(quotas[spent < _TRIAL_MARGIN * share], default=share)


def _cover_weak_cuts(
    oracle: EdgeSampler, pieces: list[Edges], rates: Floats, quota: float, rng: np.random.Generator
) -> None:
    """Climbs the hierarchy, and samples each weak cut anew at the rate that it needs."""
    degrees, count = oracle.degrees(), oracle.n
    parts: Ints = np.arange(count, dtype=np.int32)
    coordinates: Floats = np.empty((count, 0))
    if not oracle.has_light_bridges and any(len(piece.us) for piece in pieces):
        coordinates = smoothed_coordinates(pieces, count, rng)
        discount_bridges(pieces, coordinates)
    partners, root = Boundaries.of(pieces, parts, count).partners, int(np.argmax(degrees))
    while True:
        # Others may join the root, but it joins none. So its cut is always made up of other
        # clusters' cuts, and need not be measured.
        partners[root] = root
        fewer, joined = followed(partners)
        if fewer in (1, count):
            return
        count, parts = fewer, joined[parts]
        boundaries = Boundaries.of(pieces, parts, count)
        partners = boundaries.partners  # `add` keeps it up to date
        sizes, volumes = np.bincount(parts), np.bincount(parts, degrees)
        changed = np.bincount(joined) > 1
        changed[joined[root]], root = True, int(np.argmax(sizes))
        # A cut is well covered only if even the member with the lowest rate would see all of it.
        lowest = np.full(count, np.inf)
        np.minimum.at(lowest, parts, rates)
        quotas = quota * np.clip(sizes / _MEMBERS_A_QUOTA, 1, _CLUSTER_QUOTA)
        weak = changed & (boundaries.cuts < volumes / 2) & _is_noisy(boundaries, lowest, quotas)
        weak[root] = False
        if not weak.any():
            continue
        heaviest = np.exp2(boundaries.log_weights, dtype=float)
        rows, cuts = _measure_cuts(oracle, parts, weak, heaviest)
        raised = _rates(quotas, cuts)[parts]
        _drop_resampled(pieces, parts, raised, rates)
        fresh = _weighed(oracle.sample_rows(rows, raised[rows], parts, quota, rng), raised, rates)
        discount_bridges(fresh, coordinates)
        boundaries.add(fresh, parts)
        pieces += fresh
        rates = np.maximum(rates, raised)


def _is_noisy(boundaries: Boundaries, rates: Floats, quotas: Floats) -> Bools:
    """Whether each cut has more noise than a sample of about its quota of equal edges would.

    Edges that were certain to be kept have none. A few more than were met may hide among the rest.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        edges, uncertain = boundaries.cuts * rates, boundaries.uncertain * rates + SURE_MEETINGS
        return edges < np.minimum(_COVERED * quotas, np.sqrt(_COVERED * quotas * uncertain))


def _measure_cuts(
    oracle: EdgeSampler, parts: Ints, weak: Bools, known: Floats
) -> tuple[Ints, Floats]:
    """The rows that carry the weak clusters' cuts, and those cuts, given a lower bound on each."""
    rows, sizes = np.flatnonzero(weak[parts]), np.bincount(parts)
    large = rows[sizes[parts[rows]] > _FINE_STEP]
    for asked in (large[::_COARSE_STEP], large[::_FINE_STEP], rows):
        floors = (known / sizes**_ERROR_GROWTH)[parts[asked]]
        sums = oracle.cut_sums(parts, asked, floors) if asked.size else np.empty(0)
        known = np.maximum(known, np.bincount(parts[asked], sums, len(weak)))
    return rows[sums > _IGNORED_SHARE * (known / sizes)[parts[rows]]], known * weak


def _is_resampled(us: Ints, vs: Ints, rates: Floats, earlier: Floats) -> Bools:
    """Whether each pair is sampled at `rates`, in place of its sample at the `earlier` ones."""
    return rates[us] + rates[vs] > earlier[us] + earlier[vs]


def _drop_resampled(pieces: list[Edges], parts: Ints, rates: Floats, earlier: Floats) -> None:
    def work(i: int) -> None:
        us, vs = pieces[i].us, pieces[i].vs
        apart = np.flatnonzero(parts.take(us) != parts.take(vs))
        stale = apart[_is_resampled(us[apart], vs[apart], rates, earlier)]
        if stale.size:
            pieces[i] = pieces[i].only(np.bincount(stale, minlength=len(us)) == 0)

    run(work, range(len(pieces)), "weak cuts")


def _weighed(offers: list, rates: Floats, earlier: Floats | None = None) -> list[Edges]:
    """Turns offers into an unbiased sample of the edges for which `rates` exceed the `earlier`."""

    def work(i: int) -> None:
        offer: RowSample = offers[i]
        us, vs = offer.rows.astype(np.int32, copy=False), offer.columns.astype(np.int32, copy=False)
        near, far, weights = rates.take(us), rates.take(vs), offer.weights
        both = near + far
        heavy, kept = _ownership(offer, near, far)
        if earlier is not None:
            kept &= _is_resampled(us, vs, rates, earlier)
        scaled = weights / offer.chances * np.where(heavy, 1, near / both)
        # The oracle may have come upon an edge by luck, with far less than the chance it asked for.
        scaled = np.minimum(scaled, np.maximum(weights, _MOST_OVERWEIGHT / both))
        with np.errstate(divide="ignore"):
            log_weights = np.log2(weights).astype(np.float32)
        expected = np.clip(weights * both, 1, 1e30).astype(np.float32)
        offers[i] = Edges(us, vs, scaled, log_weights, expected).only(kept & (scaled > 0))

    run(work, range(len(offers)), "weighing edges")
    return offers
