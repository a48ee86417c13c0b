"""Stratified sums: read the home leaf, sample each shell, guard, and refine until precise."""

import math

import numpy as np

from ...compiled.jit import inner
from .group import WHOLE, Queries, Work, adds_nothing, evaluate_unread, start_group
from .guard import choose_guarded, guard, read_leaf
from .moments import add_tile, start_moments
from .precision import first_sample, least_share, needs_more, set_guard_shares
from .reach import level_of
from .shells import find_shells, next_columns, sample_columns

#: What lies past the horizon adds at most this share of the tolerance.
_NEGLIGIBLE = 1e-3
#: A shell is read in full once a sample would take more than this share of it.
DENSEST_SAMPLE = 0.35
#: Shells whose gain is this share of the best one's are refined with it, which saves rounds.
_NEARLY_BEST = 1 / 3
#: Samples double, so one within about 1/√2 of a density is as close to it as it can get.
_THINNEST = 0.7


@inner
def estimate_group(work: Work, queries: Queries, first: int, stop: int, key: int) -> None:
    """Leaves the masses of a group of queries in `work`, and their sums in `group.totals`."""
    group = work.group
    state = work.tile.state
    start_group(work, queries, first, stop)
    start_moments(work, work.moments)
    # The stream belongs to the group, so that no result depends on the threads.
    group.stream[0] = key + (group.home << 32) + queries.positions[first]
    _choose_all(work)
    if adds_nothing(work, group.home):
        state.height = 0
    read_leaf(work, queries, group.home)
    least = np.inf
    for q in range(group.size):
        least = min(least, max(group.read[q], group.floors[q]))
    least *= least_share(work.moments)
    negligible = _NEGLIGIBLE * group.epsilon * least / work.terms.node_weights[0]
    find_shells(work, level_of(negligible))

    _choose_all(work)
    for shell in range(group.shells):
        _sample_afresh(work, shell)

    _set_low_estimates(work)
    set_guard_shares(work, work.moments)
    guard(work, queries)
    if group.slots > 1:  # the guard read leaves, which the samples must now leave out
        for shell in range(group.shells):
            if choose_guarded(work, shell):
                _sample_afresh(work, shell)

    _choose_all(work)
    while _keep_imprecise(work):
        _refine(work)


@inner
def _set_low_estimates(work: Work) -> None:
    """Sets `group.totals` to the sums less a standard error for each shell.

    One lucky sample inflates a shell's mass and its standard error alike, and so not this.
    """
    group = work.group
    for q in range(group.size):
        group.totals[q] = group.read[q]
    for shell in range(group.shells):
        for q in range(group.size):
            error = math.sqrt(group.shell_variances[shell, q])
            group.totals[q] += max(group.shell_masses[shell, q] - error, 0.0)


@inner
def _choose_all(work: Work) -> None:
    """Makes all the group's queries the tile's rows."""
    state = work.tile.state
    state.height = work.group.size
    for q in range(state.height):
        state.rows[q] = q


@inner
def _sample_afresh(work: Work, shell: int) -> None:
    """Starts a new sample of the shell, for the tile's rows."""
    work.group.drawn[shell] = 0
    _extend(work, shell, first_sample(work.moments))


@inner
def _extend(work: Work, shell: int, target: int) -> None:
    """Brings the shell's sample to `target` for the tile's rows, or reads all of it."""
    group = work.group
    state = work.tile.state
    done = work.group.drawn[shell]
    whole = target > DENSEST_SAMPLE * group.sizes[shell]
    if whole:
        done = 0
        target = group.sizes[shell]
    group.drawn[shell] = WHOLE if whole else target
    for r in range(state.height):
        q = np.uint64(state.rows[r])
        group.counts[shell, q] = group.drawn[shell]
        if not done:
            group.sums[shell, q] = group.squares[shell, q] = 0
    while done < target:
        if whole:
            next_columns(work, shell, done)
        else:
            sample_columns(work, shell, target - done)
        evaluate_unread(work, shell)
        add_tile(work, work.moments, shell, done)
        done += state.width
        for r in range(state.height):
            q = np.uint64(state.rows[r])
            group.sums[shell, q] += state.sums[r]
            group.squares[shell, q] += state.squares[r]

    # For m samples x of a shell of weight W, the mass is W/m·Σx. Its variance is W²/m times theirs.
    factor = 1.0 if whole else group.weights[shell] / target
    spread = 0.0 if whole else factor * factor * target / (target - 1)
    for r in range(state.height):
        q = np.uint64(state.rows[r])
        total = group.sums[shell, q]
        group.shell_masses[shell, q] = factor * total
        scatter = group.squares[shell, q] - total * (total * (1 / target))
        group.shell_variances[shell, q] = spread * max(scatter, 0.0)


@inner
def _keep_imprecise(work: Work) -> int:
    """Totals the tile's rows, and keeps those that are not yet precise. Returns their number."""
    group = work.group
    state = work.tile.state
    kept = 0
    for r in range(state.height):
        q = np.uint64(state.rows[r])
        total = group.read[q]
        variance = 0.0
        for shell in range(np.uint64(group.shells)):
            total += group.shell_masses[shell, q]
            variance += group.shell_variances[shell, q]
        group.totals[q] = total
        group.variances[q] = variance
        state.rows[kept] = q
        kept += needs_more(work, work.moments, q)
    state.height = kept
    return kept


@inner
def _refine(work: Work) -> None:
    """Doubles the sample in the shells that have the most variance for their cost."""
    group = work.group
    state = work.tile.state
    best = 0.0
    for shell in range(group.shells):
        share = 0.0
        for r in range(state.height):
            q = np.uint64(state.rows[r])
            share += group.shell_variances[shell, q] / group.variances[q]
        group.gains[shell] = share / group.drawn[shell]
        best = max(best, group.gains[shell])
    # No shell is sampled more thinly than a farther one: its variance may just be unseen.
    density = 0.0
    for shell in range(group.shells - 1, -1, -1):
        target = group.drawn[shell]
        size = group.sizes[shell]
        if target != WHOLE:
            if group.gains[shell] >= best * _NEARLY_BEST:
                target *= 2
            while target < _THINNEST * density * size:
                target *= 2
            if target > group.drawn[shell]:
                _extend(work, shell, target)
            density = max(density, min(target / size, DENSEST_SAMPLE))
