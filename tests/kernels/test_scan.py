import numpy as np
import pytest
from scipy.spatial.distance import cdist

from nx_kernelgraph.kernels import scan
from nx_kernelgraph.kernels.bandwidth import safe_unit

CHANGES = {
    "none": lambda X, rng: X,
    "float32 far from the origin": lambda X, rng: (X + 1e4).astype(np.float32),
    "dates": lambda X, rng: np.c_[1.4e9 + 86_400 * rng.integers(300, size=len(X)), X],
    "tight groups": lambda X, rng: X + 1e7 * X[rng.integers(200, size=len(X))],
    "many sizes": lambda X, rng: X * 10.0 ** rng.choice([-40, -25, 0, 25], (len(X), 1)),
    "ties": lambda X, rng: (X > 1.5) * 1.0,
}


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
@pytest.mark.parametrize("name", CHANGES)
def test_a_scan_is_exact_at_any_scale(name, metric):
    rng = np.random.default_rng(0)
    X = CHANGES[name](rng.normal(size=(4600, 25)), rng)
    queries, rows, unit = X[:100], np.arange(100, len(X)), safe_unit(np.abs(X).max())
    true = cdist(queries, X, "cityblock" if metric == "manhattan" else metric)
    for count in (1, 7, 1100):
        distances, found = scan.Scan(X, rows, metric, unit).nearest(queries, count)
        np.testing.assert_allclose(distances * unit, np.sort(true[:, rows])[:, :count], 1e-9)
        np.testing.assert_allclose(distances * unit, np.take_along_axis(true, found, 1), 1e-9)
        assert np.diff(np.sort(found)).all() and found.min() >= 100


def test_few_pairs_are_measured_even_if_the_points_come_ever_nearer(monkeypatch):
    measured = []

    def counting(function):
        def counted(*arguments):
            distances = function(*arguments)
            measured.append(distances.size)
            return distances

        return counted

    monkeypatch.setattr(scan, "crossed", counting(scan.crossed))
    monkeypatch.setattr(scan, "paired", counting(scan.paired))
    X = np.random.default_rng(0).normal(size=(30_000, 12))
    X[:, 0] += np.linspace(0, 50, len(X))
    scan.Scan(X, np.arange(len(X)), "euclidean", 1.0).nearest(X[-50:], 5)
    assert sum(measured) < 50 * 1100
