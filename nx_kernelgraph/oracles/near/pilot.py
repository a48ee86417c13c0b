"""How the kept search is to run, as a pilot of exact rows shows it."""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints, spans
from ...core.threads import run
from ...core.tolerances import SMALLEST
from ...neighbors.batch import FEWEST_PROBES
from ...neighbors.cells import RANKED_TOGETHER
from ...neighbors.sample import NO_ENTRY, Sample
from ...neighbors.search import MOST_PROBES, Search, is_rare
from ...neighbors.table import Neighborhoods
from .known import descended

#: The probes of a row hold at least this many points. To read fewer would save little beside the
#: row's other costs, and a sparsifier gains from each heavy edge that is found.
_FEWEST_POINTS = 256
#: So many exact rows pass if at most four are missed, as on most data that needs the fewest probes.
_FIRST_ROWS = 1000
#: A descent costs a few probes, and saves a half at most. So it pays only beyond this many.
_PROBES_OF_A_DESCENT = 5
#: The values of `Known.stretch` that are compared. Word vectors gain most from about 2.
_STRETCHES = 1.0, 1.4, 2.0, 2.8


def is_off(found: Floats, truth: Floats, epsilon: float, floors: Floats | float = 0) -> Bools:
    """Returns which sums err by more than epsilon·max(truth, floor)."""
    return np.abs(found - truth) > epsilon * np.maximum(truth, floors) + SMALLEST


def tuned(search: Search, epsilon: float, neighborhoods: Neighborhoods) -> tuple[Search, int]:
    """Returns a search of all the degrees, and the probes with which it meets `epsilon`.

    Where a short pilot shows that the fewest probes suffice, no more is spent. Other data gets a
    long pilot. If that asks for a wide search, a descent and a better order of the cells narrow it.
    """
    everything = len(search.cells)
    mean_cell = len(search.cells.order) / everything
    fewest = max(FEWEST_PROBES, math.ceil(_FEWEST_POINTS / mean_cell))
    if search.is_small or fewest >= MOST_PROBES * everything:
        return search, everything

    def misses(_: Ints, found: Sample, truth: Sample) -> Bools:
        return is_off(found.totals, truth.totals, epsilon)

    places = search.pilot_places(neighborhoods.seed)
    # A short pilot is less sure, and pays only if it is much shorter.
    first_count = _FIRST_ROWS if len(places) >= 2 * _FIRST_ROWS else len(places)
    first, rest = np.split(places, [first_count])
    trial = search.only(first)
    truth = trial.run(everything)
    if is_rare(misses(first, trial.run(fewest), truth)):
        return search, fewest
    if rest.size:
        more = search.only(rest).run(everything)
        truth = Sample._make(map(np.concatenate, zip(truth, more, strict=True)))

    def is_wide() -> bool:
        found = search.only(places).run(max(fewest, _PROBES_OF_A_DESCENT))
        return not is_rare(misses(places, found, truth))

    least = fewest
    if search.known is not None and not neighborhoods.is_exact and is_wide():
        least = max(fewest, _PROBES_OF_A_DESCENT)
        known = descended(search.known, search.matrix, neighborhoods)
        stretch = best_stretch(replace(search, known=known).only(places), truth, epsilon)
        search = replace(search, known=known._replace(stretch=stretch))
    pilot = places, truth
    return search, search.probes_needed(misses, neighborhoods.seed, least=least, pilot=pilot)


def best_stretch(pilot: Search, truth: Sample, epsilon: float) -> float:
    """Returns the stretch with which the pilot's rows come soonest to the edges that they lack.

    That is the one of the least Σ s·t over those edges. Here s is an edge's part of the error that
    its row is allowed, and at most 1. And t counts the terms that are read until it is met.
    """

    def costs(places: Ints) -> Floats:
        return _costs_of_stretches(pilot.only(places), truth.take(places), epsilon)

    places = np.arange(len(pilot.rows))
    strips = [places[span] for span in spans(len(places), RANKED_TOGETHER)]
    return _STRETCHES[np.sum(run(costs, strips, "indexing", blas=True), axis=0).argmin()]


def _costs_of_stretches(pilot: Search, truth: Sample, epsilon: float) -> Floats:
    """Returns the Σ s·t of `best_stretch` for each of the stretches."""
    known = pilot.known
    assert known is not None
    cells = pilot.cells
    positions = cells.position[truth.columns]
    is_known = (positions[:, :, None] == known.columns[cells.position[pilot.rows], None]).any(2)
    lines, slots = np.nonzero(~is_known & (truth.columns != NO_ENTRY))
    holders = cells.at(positions[lines, slots])
    allowed = epsilon * truth.totals[lines] + SMALLEST
    parts = np.minimum(truth.terms()[lines, slots], allowed) / allowed
    parts /= truth.chances[lines, slots]
    sizes = np.diff(cells.starts)

    def cost(stretch: float) -> float:
        stretched = replace(pilot, known=known._replace(stretch=stretch))
        ranked = stretched.ranked_cells(np.zeros(len(cells), int), None)
        terms_read = np.empty(ranked.shape, np.int32)
        np.put_along_axis(terms_read, ranked, sizes[ranked].cumsum(axis=1), axis=1)
        return float((terms_read[lines, holders] * parts).sum())

    return np.array([cost(stretch) for stretch in _STRETCHES])
