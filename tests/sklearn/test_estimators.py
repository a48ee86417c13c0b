import os
import pickle
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from reference import adjacency, blobs, circles, kernel_between
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import nx_kernelgraph as kg
from nx_kernelgraph.core.settings import thread_count
from nx_kernelgraph.sklearn import (
    DiffusionMap,
    HierarchicalClustering,
    KernelDensity,
    LabelPropagation,
    NeighborEmbedding,
    SpectralClustering,
)

ESTIMATORS = [DiffusionMap, KernelDensity, LabelPropagation, NeighborEmbedding, SpectralClustering]
ESTIMATORS += [HierarchicalClustering]
OLD, NEW = circles(3000, noise=0.1), circles(300, noise=0.1, seed=1)
FEW_LABELS = np.where(np.arange(3000) < 10, np.arange(3000) % 2, -1)


# Some of the checks' small sets are disconnected, and one check needs SciPy's array API.
@pytest.mark.filterwarnings("ignore::nx_kernelgraph.AccuracyWarning")
@pytest.mark.filterwarnings("ignore:Skipping check check_array_api_input")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_conventions(estimator):
    check_estimator(estimator())


def test_clusters_of_new_and_of_fitted_points():
    model = SpectralClustering(2, random_state=0).fit(OLD)
    assert np.mean(model.predict(NEW) == model.labels_[np.arange(300) % 2]) > 0.99
    assert model.labels_[0] != model.labels_[1]
    assert np.array_equal(model.predict(OLD), model.labels_)


@pytest.mark.parametrize(("alpha", "t"), [(0, 0), (1, 3)])
@pytest.mark.parametrize(("n", "error"), [(200, 1e-9), (3000, 0.05)])
def test_transform_is_the_nystrom_extension(alpha, t, n, error):
    old, new = blobs(n, gap=3), blobs(200, gap=3, seed=1)
    model = DiffusionMap(alpha=alpha, t=t, bandwidth=0.6, random_state=0).fit(old)
    rows = kernel_between(new, old, bandwidth=0.6) / adjacency(old, bandwidth=0.6).sum(1) ** alpha
    truth = rows @ model.embedding_ / rows.sum(axis=1, keepdims=True) / model.eigenvalues_
    assert np.sqrt(np.mean((model.transform(new) - truth) ** 2)) < error
    assert np.array_equal(model.transform(old[:50]), model.embedding_[:50])


@pytest.mark.parametrize("bandwidth", ["adaptive", "median"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_transform_is_continuous_and_bounded_where_eigenvalues_near_0(bandwidth, dtype):
    old, new = blobs(30, gap=1, dimensions=4).astype(dtype), blobs(200, 2, 4, seed=1)
    model = DiffusionMap(15, bandwidth=bandwidth, random_state=0).fit(old)
    size = np.abs(model.embedding_).max()
    assert np.abs(model.eigenvalues_).min() < 0.05
    for step in (1e-9, 1e-7, 1e-5):
        moved = model.transform(old.astype(float) + step)
        assert np.abs(moved - model.embedding_).max() < 1e3 * step * size
    assert np.abs(model.transform(np.vstack([new, 1e6 * new]))).max() < 3 * size


def test_predict_holds_no_matrix_of_nodes_by_classes():
    points, y = blobs(2000), np.arange(2000) // 2
    model = LabelPropagation(bandwidth=0.3).fit(points, y)
    expected = kernel_between(NEW[:3], points, bandwidth=0.3).reshape(3, 1000, 2).sum(axis=2)
    assert np.array_equal(model.predict(NEW[:3]), expected.argmax(axis=1))
    tracemalloc.start()
    try:
        model.predict(NEW[:3])
        assert tracemalloc.get_traced_memory()[1] < 2000 * 1000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("bandwidth", ["adaptive", 1.0])
@pytest.mark.parametrize("dimensions", [2, 30])
def test_a_very_far_query_takes_the_class_of_the_nearest_point(dimensions, bandwidth):
    points, y = blobs(300, dimensions=dimensions), np.arange(300) // 30
    directions = blobs(40, gap=0, dimensions=dimensions, seed=1)
    found = LabelPropagation(bandwidth=bandwidth).fit(points, y).predict(1e9 * directions)
    assert np.array_equal(found, y[(directions @ points.T).argmax(axis=1)])


@pytest.mark.parametrize(
    "y",
    [
        np.array(["b", -1, -1, "a"], object),
        np.array(["b", -1, -1, "a"], str),
        ["b", None, None, "a"],
        pd.Series(["b", None, None, "a"], dtype="string"),
        pd.Series(["b", None, None, "a"], dtype="category"),
    ],
)
def test_labels_may_be_strings(y):
    model = LabelPropagation(bandwidth=1.0).fit([[0], [1], [2], [3]], y)
    assert (model.classes_.tolist(), "".join(model.transduction_)) == (["a", "b"], "bbaa")
    np.testing.assert_allclose(model.predict_proba([[1.5], [1e4]]), [[0.5, 0.5], [1, 0]])


def test_none_among_numbers_is_no_label():
    model = LabelPropagation(bandwidth=1.0).fit([[0], [1], [2], [3]], [5, None, -1, 7])
    assert model.transduction_.tolist() == [5, 5, 7, 7]
    assert model.score([[0.2], [4]], [5, 7]) == 1


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (DiffusionMap(), "transform"),
        (KernelDensity(), "score_samples"),
        (LabelPropagation(), "predict_proba"),
        (SpectralClustering(2), "predict"),
    ],
)
def test_a_column_of_vectors(model, method):
    points, y = blobs(60, gap=2, dimensions=4), FEW_LABELS[:60]
    frame = pd.DataFrame({"vector": list(points[:, :3]), "last": points[:, 3]})
    expected = getattr(model.set_params(random_state=0).fit(points, y), method)(points)
    for X in (pd.Series(list(points)), frame):
        assert np.array_equal(getattr(model.fit(X, y), method)(X), expected)
        assert np.array_equal(getattr(model, method)(points), expected)
    with pytest.raises(ValueError, match="give those of the fit"):
        getattr(model, method)(frame[["last", "vector"]])


def test_a_search_over_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), LabelPropagation(random_state=0))
    y = np.arange(300) % 2
    search = GridSearchCV(pipeline, {"labelpropagation__gamma": [1e-3, 30]}, cv=2).fit(NEW, y)
    assert search.best_params_ == {"labelpropagation__gamma": 30}
    assert search.best_estimator_[-1].graph_.bandwidth == pytest.approx(60**-0.5)


def test_a_frame_keeps_its_names():
    frame = pd.DataFrame(blobs(100, gap=2), columns=["x", "y"], index=["twice"] * 100)
    model = DiffusionMap().set_output(transform="pandas")
    for mapped in (model.fit_transform(frame), model.transform(frame)):
        assert list(mapped) == ["diffusionmap0", "diffusionmap1"]
        assert mapped.index.equals(frame.index)
    with pytest.raises(ValueError, match="same order"):
        model.transform(frame[["y", "x"]])


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (DiffusionMap(alpha=1, bandwidth=0.2), "transform"),
        (KernelDensity(0.2, kernel="linear"), "score_samples"),
        (LabelPropagation(), "predict_proba"),
    ],
)
def test_a_pickle_and_a_clone_on_one_thread_give_the_same(model, method):
    model.set_params(random_state=1).fit(OLD, FEW_LABELS)
    found, stored = getattr(model, method)(NEW), pickle.dumps(model)
    assert len(stored) < 100 * len(OLD)
    assert b"sklearn._" not in stored
    for twin in (pickle.loads(stored), clone(model).set_params(n_jobs=1).fit(OLD, FEW_LABELS)):
        assert np.array_equal(getattr(twin, method)(NEW), found)


def test_n_jobs_holds_for_the_call_alone():
    seen, before = set(), thread_count()

    def profile(u):
        seen.add((threading.get_ident(), thread_count()))
        return np.exp(-u)

    kernel = kg.Kernel(profile)
    seen.clear()
    SpectralClustering(2, kernel=kernel, bandwidth=0.2, n_jobs=1).fit(OLD[:600])
    assert seen == {(threading.get_ident(), 1)}
    assert thread_count() == before


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SpectralClustering(9), "n_clusters=9 exceeds"),
        (SpectralClustering(2, bandwidth=1.0, gamma=1), "only one of them"),
        (SpectralClustering(2, n_jobs=0), "^n_jobs must be"),
        (DiffusionMap(0), "n_components must be at least 1"),
        (LabelPropagation(), "every entry of y is -1"),
        (KernelDensity(kernel="box"), "unknown kernel 'box'; use one of 'gaussian', 'tophat'"),
        (KernelDensity("median"), "use one of 'scott', 'silverman'"),
        (KernelDensity(metric="chebyshev"), "unknown metric"),
    ],
)
def test_bad_parameters(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(NEW[:5], [-1] * 5)


def test_without_scikit_learn_the_import_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; from nx_kernelgraph import *; "
    code += "print('the rest works'); import nx_kernelgraph.sklearn"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"the rest works" in done.stdout
    assert b'pip install "nx-kernelgraph[sklearn]"' in done.stderr
