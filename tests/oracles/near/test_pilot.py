"""The effort that a pilot chooses for the kept search."""

from dataclasses import replace

import numpy as np
import pytest
from reference import rows_of, share_within

import nx_kernelgraph as kg
from nx_kernelgraph.neighbors import search
from nx_kernelgraph.neighbors.batch import FEWEST_PROBES
from nx_kernelgraph.oracles.near import pilot
from nx_kernelgraph.oracles.near.field import Field

N = 4000
ROWS = np.arange(0, N, 8)


def graph_of(points):
    return kg.KernelGraph(points.astype(np.float32), bandwidth="adaptive")


@pytest.fixture(autouse=True)
def a_pilot_of_half_the_rows(monkeypatch):
    monkeypatch.setattr(search, "_SMALL_JOB", 0)
    monkeypatch.setattr(search, "_PILOT_SHARE", 1 / 2)
    monkeypatch.setattr(pilot, "_FEWEST_POINTS", 0)  # as if the cells were those of a large set


def test_a_short_pilot_suffices_for_tight_groups():
    rng = np.random.default_rng(0)
    G = graph_of(np.repeat(3 * rng.normal(size=(N // 20, 30)), 20, 0) + rng.normal(size=(N, 30)))
    before = G.kernel_evaluations
    field = Field(G._oracle.matrix, G.epsilon, G._oracle.neighborhoods)
    assert field.probes == FEWEST_PROBES
    assert G.kernel_evaluations - before < 1500 * N
    assert share_within(field.covering(ROWS).totals[ROWS], rows_of(G, ROWS).sum(axis=1)) >= 0.98


def test_one_cloud_takes_the_long_pilot_and_a_stretch():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(N, 16))
    G = graph_of(points / np.linalg.norm(points, axis=1, keepdims=True))
    field = G._oracle.plan.sampler._field
    assert field.probes > FEWEST_PROBES
    assert share_within(G.weighted_degrees()[ROWS], rows_of(G, ROWS).sum(axis=1)) >= 0.98

    # Whatever the order of the cells, the chances are known, and so the sums are right on average.
    known = field.search.known._replace(stretch=pilot._STRETCHES[-1])
    found = replace(field.search, known=known).only(ROWS).run(10).totals
    assert np.mean(found / rows_of(G, ROWS).sum(axis=1)) == pytest.approx(1, abs=0.02)
