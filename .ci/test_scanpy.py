"""The manual's recipe, with the real scanpy."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import issparse
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors

PAGE = Path(__file__).parents[1] / "docs" / "scanpy.md"
# scanpy and the packages under it warn of each other's changes.
pytestmark = pytest.mark.filterwarnings("default")


@pytest.fixture
def names():
    """The variables after the page's code has run."""
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)), names)
    return names


def test_the_distances_are_those_to_each_cells_own_neighbours(names):
    adata = names["adata"]
    count = adata.uns["neighbors"]["params"]["n_neighbors"] - 1
    search = NearestNeighbors(n_neighbors=count).fit(adata.obsm["X_pca"].astype(float))
    distances, neighbors = search.kneighbors()
    found = adata.obsp["distances"]
    assert set(np.diff(found.indptr)) == {count}
    np.testing.assert_allclose(found.data, distances.ravel(), rtol=1e-4)
    assert np.mean(found.indices == neighbors.ravel()) > 0.999  # near ties may swap


class ExactIndex:
    """Stands in for pynndescent's index, which takes a minute to compile."""

    def __init__(self, data, metric, n_neighbors, init_graph, **_):
        assert init_graph.shape == (len(data), n_neighbors)
        self.search = NearestNeighbors(metric=metric).fit(data)

    def query(self, points, k, epsilon):
        distances, neighbors = self.search.kneighbors(points, k)
        return neighbors, distances


def test_ingest_labels_new_cells(names, monkeypatch):
    sc, adata = names["sc"], names["adata"]
    monkeypatch.setattr("pynndescent.NNDescent", ExactIndex)
    del adata.obsm["X_umap"]
    new = adata[::3].copy()
    types = new.obs.pop("bulk_labels").to_numpy()
    sc.pp.pca(new)  # components of its own, which must not be mistaken for the reference's
    sc.tl.ingest(new, adata, obs="bulk_labels", embedding_method="pca")
    np.testing.assert_allclose(new.obsm["rep"], adata.obsm["X_pca"][::3], atol=1e-3)
    assert np.mean(new.obs["bulk_labels"].to_numpy() == types) > 0.75


def test_the_tools_run_on_our_graph_and_find_the_cell_types(names):
    sc, adata, smoothed = names["sc"], names["adata"], names["smoothed"]
    types = adata.obs["bulk_labels"].to_numpy()
    del adata.obsm["X_umap"]

    sc.tl.leiden(adata, flavor="igraph", n_iterations=2)
    # The data comes with the clusters of scanpy's own graph.
    assert adjusted_rand_score(adata.obs["louvain"], adata.obs["leiden"]) > 0.6
    assert adata.obs["leiden"].nunique() < 1.5 * adata.obs["louvain"].nunique()

    sc.tl.paga(adata, "leiden")
    assert adata.uns["paga"]["connectivities"].nnz > 0

    sc.tl.umap(adata)
    sc.tl.diffmap(adata)  # after umap, which deletes light edges in place
    for key in "X_umap", "X_diffmap":
        places = adata.obsm[key]
        judge = KNeighborsClassifier(10).fit(places[::2], types[::2])
        assert judge.score(places[1::2], types[1::2]) > 0.7

    adata.uns["iroot"] = np.flatnonzero(is_b := types == "CD19+ B")[0]
    sc.tl.dpt(adata)
    times = adata.obs["dpt_pseudotime"].to_numpy()
    assert np.isfinite(times).all()
    assert np.median(times[is_b]) < np.median(times[~is_b])

    marker = adata.raw.var_names.get_loc("CD79A")
    before, after = (genes[:, marker].toarray().ravel() for genes in (adata.raw.X, smoothed))
    assert issparse(smoothed)
    assert 0.5 < sc.metrics.morans_i(adata, vals=before) < sc.metrics.morans_i(adata, vals=after)
