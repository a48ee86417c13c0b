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
    before = known_edges(matrix, neighborhoods)
    evaluations = G.kernel_evaluations
    after = descended(before, matrix, neighborhoods)
    assert G.kernel_evaluations - evaluations > 10 * len(distinct)

    nearest = cells.position[true.columns[cells.order, :1]]
    lacks = [~(known.columns == nearest).any(axis=1) for known in (before, after)]
    assert lacks[0].mean() > 0.3
    assert lacks[1][before.reaches >= 1].mean() < 0.02

    columns = after.columns[:, :-1]
    assert (np.diff(np.sort(columns, axis=1), axis=1) > 0).all()
    assert (columns != np.arange(len(columns))[:, None]).all()
    weights = matrix.block(cells.order, cells.order) * np.where(cells.order < 200, 2, 1)
    np.testing.assert_allclose(
        np.exp2(after.logs[:, :-1]), np.take_along_axis(weights, columns, 1), rtol=1e-4
    )
