"""Objects that earlier releases pickled still open, and answer as they did then.

Each file in `stored/` is named for the commit that wrote it, and is never written again. When a
class or a format is added, give `examples` a new name, and run
`python tests/test_stored.py <commit>`.
"""

import pickle
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import nx_kernelgraph as kg
from nx_kernelgraph import sklearn as estimators

FOLDER = Path(__file__).parent / "stored"
# A formula, since a later NumPy may draw other random numbers from a seed.
SCATTER = np.round(1.5 * np.sin(np.arange(56).reshape(28, 2) ** 2), 3)
POINTS = SCATTER[:24] + np.repeat([[1, 1], [4, 2]], 12, axis=0)
#: New points, and then two of the fitted ones.
QUERIES = np.vstack([SCATTER[24:] + np.array([2.5, 1.5]), POINTS[[0, -1]]])
METHODS = ["predict", "predict_proba", "transform", "score_samples"]


def examples():
    named = kg.KernelGraph(POINTS, "laplacian", "local", nodes=[f"n{i}" for i in range(24)])
    sparse = kg.sparsify(named, edges=60, seed=0)
    for G in (named, sparse):
        G.name, G.nodes["n3"]["colour"] = "two groups", "red"
    yield "one bandwidth", named
    yield "sparsifier", sparse
    yield "neighbour graph", kg.neighbor_graph(named, 3)
    yield "adaptive", kg.KernelGraph(POINTS.astype(np.float32), bandwidth="adaptive")
    yield "cosine", kg.KernelGraph(POINTS, bandwidth="adaptive", n_neighbors=5, metric="cosine")
    yield "bandwidths", kg.KernelGraph(POINTS, kg.rational_quadratic(2), np.linspace(1, 2, 24))
    yield "few neighbours", kg.KernelGraph(POINTS, bandwidth=1.0, n_neighbors=3)
    yield "globe", kg.KernelGraph(POINTS / 4, metric="haversine")
    yield "black box", kg.KernelGraph(POINTS, "exponential", estimator="uniform")
    yield "clustering", estimators.SpectralClustering(2, random_state=0).fit(POINTS)
    yield "hierarchy", kg.hierarchy(named, seed=0)
    yield "levels", estimators.HierarchicalClustering(contamination=0.1, random_state=0).fit(POINTS)
    yield "map", estimators.DiffusionMap(random_state=0).fit(POINTS)
    yield "later map", estimators.DiffusionMap(alpha=1, t=2, bandwidth=1.0).fit(POINTS)
    yield "picture", estimators.NeighborEmbedding(random_state=0).fit(POINTS)
    yield "loose picture", estimators.NeighborEmbedding(min_dist=0.5, random_state=0).fit(POINTS)
    yield "labels", estimators.LabelPropagation().fit(POINTS, [5, *[-1] * 22, 7])
    for shape in ["gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"]:
        yield shape + " density", estimators.KernelDensity(1.5, kernel=shape).fit(POINTS)
    density = estimators.KernelDensity("scott", kernel="linear", metric="manhattan")
    yield "weighted density", density.fit(POINTS, sample_weight=np.arange(24))
    yield "regression", estimators.KernelRegression().fit(POINTS, POINTS[:, 0] ** 2)
    regression = estimators.KernelRegression(kernel="laplacian", bandwidth=1.5)
    yield "weighted regression", regression.fit(POINTS, SCATTER[4:], sample_weight=np.arange(24))


def answers(value):
    """What the public members give, as arrays and plain values."""
    if isinstance(value, kg.Hierarchy):
        clusters = [value.clusters(k) for k in (None, 3, 9)]
        return {"clusters": clusters, "levels": value.levels, "linkage": value.linkage}
    if not isinstance(value, nx.Graph):
        fitted = {name: part for name, part in vars(value).items() if name.endswith("_")}
        found = {name: getattr(value, name)(QUERIES) for name in METHODS if hasattr(value, name)}
        if "exemplars_" in fitted:
            fitted["exemplars_"] = [rows.tolist() for rows in value.exemplars_]
            fitted |= {"levels_": np.array(value.levels_), "linkage_": value.linkage_}
        if "graph_" in fitted:
            fitted["graph_"] = answers(fitted["graph_"])
        return fitted | found | {"parameters": value.get_params()}
    found = {
        "attributes": [value.graph, dict(value.nodes(data=True))],
        "weights": nx.to_numpy_array(value),
        "distances": np.array([dict(data).get("distance", -1) for *_, data in value.edges.data()]),
    }
    if isinstance(value, kg.KernelGraph):
        queries = QUERIES / 4 if value._metric == "haversine" else QUERIES
        found |= {name: getattr(value, name) for name in ("points", "bandwidth", "offsets")}
        found |= {"degrees": value.weighted_degrees(), "kde": value.kde(queries)}
    return found


def assert_same(found, expected, path):
    if isinstance(expected, dict):
        for name, part in expected.items():
            assert_same(found[name], part, f"{path}.{name}")
    elif isinstance(expected, np.ndarray):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-12, err_msg=path)
    else:
        assert found == expected, path


def stored():
    for file in sorted(FOLDER.glob("*.pickle")):
        for name, case in pickle.loads(file.read_bytes()).items():
            yield pytest.param(*case, id=f"{file.stem} {name}")


@pytest.mark.parametrize(("data", "expected"), list(stored()))
def test_a_stored_object_answers_as_it_did_and_can_be_stored_again(data, expected):
    value = pickle.loads(data)
    if getattr(value, "points", POINTS).dtype == np.float32:
        # A fitted row, given again in float64, was taken for its own nearest neighbour.
        expected["kde"][-2:] = expected["degrees"][[0, -1]] + 1
    for one in (value, pickle.loads(pickle.dumps(value))):
        assert_same(answers(one), expected, type(one).__name__)


def test_every_graph_and_estimator_has_been_stored():
    kinds = {type(pickle.loads(case.values[0])) for case in stored()}
    assert kinds >= {type(value) for _, value in examples()} > {kg.KernelGraph, kg.Sparsifier}


if __name__ == "__main__":
    known = {case.id.partition(" ")[2] for case in stored()}
    cases = {name: (pickle.dumps(v, 4), answers(v)) for name, v in examples() if name not in known}
    with (FOLDER / f"{sys.argv[1]}.pickle").open("xb") as file:
        pickle.dump(cases, file, 4)
