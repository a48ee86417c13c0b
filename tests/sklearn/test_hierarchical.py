import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score

import nx_kernelgraph as kg
from nx_kernelgraph.sklearn import HierarchicalClustering

RNG = np.random.default_rng(0)
CENTRES, Y = RNG.normal(size=(4, 24)), np.repeat(range(4), [300, 200, 100, 50])
OLD, NEW = (CENTRES[Y] + 0.7 * RNG.normal(size=(650, 24)) for _ in range(2))
ODD = 4 * RNG.normal(size=(40, 24))


def test_every_row_gets_a_label_by_default():
    model = HierarchicalClustering(random_state=0).fit(np.vstack([OLD, ODD]))
    assert (model.n_clusters_, set(model.labels_)) == (4, {0, 1, 2, 3})
    assert np.array_equal(model.labels_[:650], Y)
    assert np.array_equal(model.predict(NEW), Y)
    assert model.predict(1e3 * ODD).min() >= 0
    assert any(np.array_equal(level, model.labels_) for level in model.levels_)
    assert model.linkage_.shape == (689, 4)


def test_outliers_are_marked_in_the_fit_and_after_it():
    X = np.vstack([OLD, ODD[:20]])
    model = HierarchicalClustering(4, contamination=0.03, random_state=0).fit(X)
    assert model.outlier_scores_ == pytest.approx(np.sort(cdist(X, X))[:, 3])
    assert np.array_equal(model.labels_, np.append(Y, [-1] * 20))
    assert min(level.min() for level in model.levels_) == 0
    for one in (model, pickle.loads(pickle.dumps(model))):
        assert np.array_equal(one.predict(X), model.labels_)
        assert (one.predict(ODD[20:]) == -1).all()
        assert np.mean(one.predict(NEW) == Y) > 0.98
    assert len(pickle.dumps(model)) < X.nbytes + 100 * len(X)


def test_a_marked_group_takes_no_cluster():
    X = np.vstack([OLD, 100 + 5 * ODD])
    model = HierarchicalClustering(4, contamination=40 / 690, random_state=0).fit(X)
    assert np.array_equal(model.labels_, np.append(Y, [-1] * 40))


def test_exemplars_are_central():
    model = HierarchicalClustering(4, random_state=0).fit(OLD)
    offsets = np.linalg.norm(OLD - CENTRES[Y], axis=1)
    for cluster, rows in enumerate(model.exemplars_):
        assert Y[rows].tolist() == [cluster] * 5
        assert offsets[rows[0]] < np.quantile(offsets[cluster == Y], 0.15)


def test_rows_of_zeros_hide_no_outlier_and_are_no_exemplar():
    X = np.vstack(
        [CENTRES[Y].repeat(4, 1) / 2 + RNG.normal(size=(650, 96)), RNG.normal(size=(1, 96))]
    )
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    clean, blank = (HierarchicalClustering(4).fit(rows) for rows in (X, np.vstack([X, 0 * X[:9]])))
    assert blank.outlier_scores_[:651] == pytest.approx(clean.outlier_scores_)
    assert np.concatenate(blank.exemplars_).max() < 650


@pytest.mark.parametrize("k", [None, 4])
def test_equal_rows_get_equal_results(k):
    y = np.arange(200) % 4
    model = HierarchicalClustering(k, contamination=0.1).fit(np.eye(4)[y])
    assert adjusted_rand_score(y, model.labels_) == 1
    assert np.array_equal(model.predict(np.eye(4)), model.labels_[:4])


@pytest.mark.parametrize("n", [1, 2, 40])
def test_all_rows_equal(n):
    model = HierarchicalClustering().fit(np.ones((n, 3)))
    assert (model.labels_.tolist(), model.predict([[0, 0, 0]]).tolist()) == ([0] * n, [0])
    if n > 1:
        with pytest.warns(kg.AccuracyWarning, match="only 1 distinct"):
            assert HierarchicalClustering(2).fit(np.ones((n, 3))).n_clusters_ == 1


def test_fewer_rows_than_neighbours():
    X = [[0], [1], [2], [17], [18]]
    assert HierarchicalClustering(2).fit_predict(X).tolist() == [0, 0, 0, 1, 1]
    assert HierarchicalClustering(1).fit_predict(X).tolist() == [0] * 5


@pytest.mark.parametrize(
    "wrong",
    [{"n_clusters": 0}, {"n_clusters": 651}, *({"contamination": c} for c in (-0.1, 0.9, "auto"))],
)
def test_a_parameter_out_of_range_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        HierarchicalClustering(**wrong).fit(OLD)


def test_the_levels_need_a_fit():
    with pytest.raises(NotFittedError):
        _ = HierarchicalClustering().levels_


def test_probabilities_are_low_on_a_border_and_belong_to_the_last_fit():
    X = np.random.default_rng(0).normal(size=(600, 2))
    X[::2, 0] += 4
    model = HierarchicalClustering(2, contamination=0.01, random_state=0).fit(X)
    firmness = model.probabilities_
    is_marked = model.labels_ == -1
    assert (firmness[is_marked] == 0).all()
    assert 0 < firmness[~is_marked].min() < firmness.max() <= 1
    on_border = np.abs(X[:, 0] - 2) < 0.3
    in_core = cdist(X, [[0, 0], [4, 0]]).min(axis=1) < 1
    assert firmness[on_border].mean() < 0.8 * firmness[in_core].mean()
    assert model.fit(OLD).probabilities_.shape == (650,)


def test_the_shares_of_new_rows_sum_to_one_and_agree_with_predict():
    model = HierarchicalClustering(4, random_state=0).fit(OLD)
    between = (OLD[:50] + OLD[-50:]) / 2
    queries = np.vstack([NEW, between, OLD[:5]])
    shares = model.predict_proba(queries)
    assert shares.sum(axis=1) == pytest.approx(1)
    assert np.array_equal(shares.argmax(axis=1), model.predict(queries))
    assert shares[650:700].max(axis=1).mean() < 0.9 < shares[:650].max(axis=1).mean()
    assert (shares[700:, 0] == 1).all()
    with pytest.raises(TypeError, match="toarray"):
        model.predict_proba(csr_array(NEW))


def test_a_row_near_only_outliers_has_equal_shares():
    X = np.vstack([OLD, 100 + 5 * ODD])
    model = HierarchicalClustering(4, contamination=40 / 690, random_state=0).fit(X)
    assert model.predict_proba(X[-1:] + 0.1).tolist() == [[0.25] * 4]


def test_the_least_size_of_a_cluster_is_passed_on():
    model = HierarchicalClustering(min_cluster_size=80, random_state=0).fit(OLD)
    assert model.n_clusters_ == 3
    assert min(np.bincount(level).min() for level in model.levels_) >= 80
