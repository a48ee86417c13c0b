import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from reference import blobs

import nx_kernelgraph as kg

X = np.vstack([blobs(99, gap=2), [[1e4, 0]]])
LABELS = {
    "default": list(range(100)),
    "integers": list(range(100, 0, -1)),
    "mixed": [(i, "x") if i % 2 else f"p{i}" for i in range(100)],
}


@pytest.fixture(params=LABELS)
def nodes(request):
    return LABELS[request.param]


@pytest.fixture
def H(nodes):
    return kg.sparsify(kg.KernelGraph(X, bandwidth=1, nodes=nodes), edges=1000, seed=1)


def test_it_has_every_node(H, nodes):
    assert list(H) == nodes and len(H) == H.number_of_nodes() == 100
    assert nodes[-1] in H and "other" not in H and [] not in H
    assert repr(H) == f"<Sparsifier with 100 nodes and {H.number_of_edges():,} edges>"


def test_the_matrix_is_symmetric_and_the_users_own(H):
    A = H.to_scipy()
    assert isinstance(A, sp.csr_array) and A.has_canonical_format
    assert not (A != A.T).nnz and not A.diagonal().any() and (A.data > 0).all()
    assert 0 < A.nnz == 2 * H.number_of_edges() <= 2000
    before = A.toarray()
    A.data[:], A.indices[:] = 0, 0
    assert np.array_equal(H.to_scipy().toarray(), before)


def test_networkx_gets_the_same_graph(H, nodes):
    G = H.to_networkx()
    assert type(G) is nx.Graph and list(G) == nodes
    assert np.array_equal(nx.to_numpy_array(G), H.to_scipy().toarray())
    assert {type(weight) for *_, weight in G.edges(data="weight")} == {float}


def test_igraph_gets_the_same_graph(H, nodes):
    graph = H.to_igraph()
    assert graph.is_simple() and not graph.is_directed() and graph.vs["name"] == nodes
    assert graph.get_adjacency(attribute="weight").data == H.to_scipy().toarray().tolist()


def test_a_sparsifier_without_edges_is_exported():
    H = kg.sparsify(kg.KernelGraph([0, 1000], bandwidth=1))
    assert H.to_scipy().shape == (2, 2) and H.number_of_edges() == 0
    assert list(H.to_networkx()) == H.to_igraph().vs["name"] == [0, 1]
    assert H.to_igraph().es["weight"] == []


@pytest.mark.parametrize("export", ["to_scipy", "to_networkx", "to_igraph"])
def test_an_export_that_cannot_fit_is_refused(H, export):
    refused = pytest.raises(nx.NetworkXError, match="fewer edges")
    with nx.config.backends.kernelgraph(max_bytes=1000), refused:
        getattr(H, export)()


def test_the_constructor_points_to_sparsify():
    with pytest.raises(TypeError, match="sparsify"):
        kg.Sparsifier(sp.eye_array(2))
