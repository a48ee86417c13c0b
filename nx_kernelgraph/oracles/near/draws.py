"""Random neighbours, from the kept sample of each row and from fresh samples of its far field."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Ints, spans
from ...core.random import in_proportion_by_line, new_key
from ...core.threads import run
from ...neighbors.sample import Sample
from ..protocol import NO_NEIGHBOR
from .field import STRIP_ROWS, Field

#: The kept sample of a far field is reused if it has at most this share of the error allowed.
_REUSED_SHARE = 0.5
#: A fresh sample serves this many draws, about as many as it has light entries.
_DRAWS_A_SAMPLE = 32
#: This many searches of a row cost about as much as reading all of it.
_MOST_SAMPLES = 16


def draw(field: Field, rows: Ints, rng: np.random.Generator) -> tuple[Ints, Bools]:
    """Returns a neighbour for each of the ascending `rows`, and which draws need the whole row."""
    kept = field.covering(rows)
    drawn, is_far = _from_kept(kept, rows, _REUSED_SHARE * field.epsilon, new_key(rng))
    is_left = np.bincount(rows, is_far)[rows] > _DRAWS_A_SAMPLE * _MOST_SAMPLES
    far = np.flatnonzero(is_far & ~is_left)
    ranks_in_row = np.arange(len(far)) - np.searchsorted(rows[far], rows[far])
    rounds = ranks_in_row // _DRAWS_A_SAMPLE
    for turn in range(rounds.max(initial=-1) + 1):
        places = far[rounds == turn]
        nodes, lines = np.unique(rows[places], return_inverse=True)
        fresh = replace(field.search, rows=nodes, key=new_key(rng)).run(field.probes)
        masses = fresh.masses() * (fresh.logs < kept.thresholds[nodes, None])
        slots = in_proportion_by_line(masses, lines, rng)
        drawn[places] = np.where(slots < 0, drawn[places], fresh.columns[lines, slots])
    return drawn, is_left


def _from_kept(kept: Sample, rows: Ints, reused: float, key: int) -> tuple[Ints, Bools]:
    """Returns draws from the kept sample, and which of them must be made afresh.

    Those fell into a far field that has more than the share `reused` of its row.
    """
    drawn = np.empty(len(rows), np.int64)
    is_far = np.empty(len(rows), bool)
    starts = np.append(np.flatnonzero(np.diff(rows, prepend=-1)), len(rows))

    def work(span: slice) -> None:
        sample = kept.take(rows[starts[span]])
        places = slice(starts[span.start], starts[span.stop])
        lines = np.searchsorted(rows[starts[span]], rows[places])
        shares = sample.shares()
        is_light = sample.is_light()
        slots = in_proportion_by_line(shares, lines, np.random.default_rng([key, span.start]))
        drawn[places] = np.where(slots < 0, NO_NEIGHBOR, sample.columns[lines, slots])
        is_far[places] = is_light[lines, slots] & ((shares * is_light).sum(axis=1) > reused)[lines]

    run(work, spans(len(starts) - 1, STRIP_ROWS), "neighbours")
    return drawn, is_far
