"""The heavy edges that a row knows before it is searched."""

import numpy as np
import pytest

import nx_kernelgraph as kg
from nx_kernelgraph.neighbors.table import Neighborhoods
from nx_kernelgraph.oracles.near.known import descended, known_edges


@pytest.mark.parametrize("kernel", ["gaussian", "laplacian"])
def test_a_descent_finds_what_a_table_lacks_with_its_true_weight(kernel, monkeypatch):
    rng = np.random.default_rng(0)
    distinct = rng.normal(size=(1500, 5)) @ rng.normal(size=(5, 20))
    G = kg.KernelGraph(np.r_[distinct, distinct[:200]], kernel=kernel, bandwidth="adaptive")
    matrix, neighborhoods = G._oracle.matrix, G._oracle.neighborhoods
    cells, true = neighborhoods.cells, neighborhoods.table(32)
    lacking = type(true)(*(np.ascontiguousarray(part[:, 1:]) for part in true))
    monkeypatch.setattr(Neighborhoods, "table", lambda *_: lacking)
    is_asking = np.arange(len(distinct)) % 2 == 0
    before = known_edges(matrix, neighborhoods)._replace(reaches=np.where(is_asking, 9.0, 1.0))
    evaluations = G.kernel_evaluations
    after = descended(before, matrix, neighborhoods)
    assert G.kernel_evaluations - evaluations > 10 * len(distinct)

    nearest = cells.position[true.columns[cells.order, :1]]
    lacks = [~(known.columns == nearest).any(axis=1) for known in (before, after)]
    assert lacks[0].mean() > 0.3
    assert lacks[1][is_asking].mean() < 0.02
    has_gained = np.exp2(after.logs).sum(axis=1) > 1.01 * np.exp2(before.logs).sum(axis=1)
    assert (after.reaches < before.reaches)[is_asking & has_gained].all()

    columns = after.columns[:, :-1]
    assert (np.diff(np.sort(columns, axis=1), axis=1) > 0).all()
    assert (columns != np.arange(len(columns))[:, None]).all()
    weights = matrix.block(cells.order, cells.order) * np.where(cells.order < 200, 2, 1)
    np.testing.assert_allclose(
        np.exp2(after.logs[:, :-1]), np.take_along_axis(weights, columns, 1), rtol=1e-4
    )


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1e6, 1e-100)])
def test_a_descent_finds_heavy_edges_that_are_in_neither_table(origin, unit):
    points = (np.random.default_rng(0).normal(size=(1500, 20)) + origin) * unit
    G = kg.KernelGraph(points, bandwidth="adaptive")
    matrix, neighborhoods = G._oracle.matrix, G._oracle.neighborhoods
    order = neighborhoods.cells.order
    before = known_edges(matrix, neighborhoods)._replace(reaches=np.full(len(points), 9.0))
    after = descended(before, matrix, neighborhoods)
    heaviest = np.argsort(-matrix.block(order, order), axis=1)[:, :10]

    def lacking(known):
        return (heaviest[:, :, None] != known.columns[:, None]).all(axis=2).sum()

    assert lacking(before) > 100
    assert lacking(after) < lacking(before) / 10
