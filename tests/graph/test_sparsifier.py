import igraph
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


@pytest.mark.parametrize("export", ["to_scipy", "to_networkx", "to_igraph", "copy", "to_directed"])
def test_an_export_that_cannot_fit_is_refused(H, export):
    refused = pytest.raises(nx.NetworkXError, match="fewer edges")
    with nx.config.backends.kernelgraph(max_bytes=1000), refused:
        getattr(H, export)()


def test_it_reads_as_the_plain_graph_does(H, nodes):
    H.name, H.nodes[nodes[3]]["colour"] = "blobs", "red"
    plain = H.to_networkx()
    assert plain.name == "blobs" and plain.nodes[nodes[3]] == {"colour": "red"}
    assert list(H.edges(data=True)) == list(plain.edges(data=True))
    assert list(H.degree) == list(plain.degree) and H.degree(nodes[-1]) == 0
    assert H.size("weight") == pytest.approx(plain.size("weight"))
    for u in nodes[:5] + nodes[-2:]:
        assert [H.get_edge_data(u, v) for v in nodes] == [plain.get_edge_data(u, v) for v in nodes]
        assert [H.has_edge(u, v) for v in nodes] == [plain.has_edge(u, v) for v in nodes]
    for copy in (H.copy(), nx.Graph(H), type(H)(H)):
        assert type(copy) is nx.Graph and nx.utils.graphs_equal(copy, plain)
    assert nx.utils.graphs_equal(H.subgraph(nodes[::2]), plain.subgraph(nodes[::2]))
    ours, theirs = map(igraph.Graph.from_networkx, (H, plain))
    assert ours.get_edgelist() == theirs.get_edgelist() and ours.es["weight"] == theirs.es["weight"]
    assert ours.vs["colour"] == theirs.vs["colour"]


def test_its_edges_cannot_be_changed(H):
    u, v = next(iter(H.edges))
    assert nx.is_frozen(H)
    with pytest.raises(nx.NetworkXError, match="Frozen"):
        H.remove_edge(u, v)
    with pytest.raises(nx.NetworkXError, match="to_networkx"):
        H[u][v]["weight"] = 1


def numbers(result):
    result = list(result.values()) if isinstance(result, dict) else result
    return result.toarray() if sp.issparse(result) else np.asarray(result)


@pytest.mark.parametrize("weight", ["weight", None])
def test_matrices_pagerank_and_cuts_visit_no_edge_one_by_one(H, nodes, weight, monkeypatch):
    plain, some, halves = H.to_networkx(), nodes[::-3], [set(nodes[::2]), set(nodes[1::2])]
    monkeypatch.setattr(type(H._adj), "neighbors", None)
    for call in [
        lambda G: dict(G.degree(some, weight)),
        lambda G: nx.pagerank(G, weight=weight),
        lambda G: nx.adjacency_matrix(G, some, weight=weight),
        lambda G: nx.normalized_laplacian_matrix(G, weight=weight),
        lambda G: nx.to_numpy_array(G, some, weight=weight, nonedge=-1.0),
        lambda G: nx.conductance(G, some, weight=weight),
        lambda G: nx.cut_size(G, some, nodes[:50], weight),
        lambda G: nx.community.modularity(G, halves, weight),
    ]:
        ours, theirs = numbers(call(H)), numbers(call(plain))
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, strict=True)
    ours, theirs = (nx.community.louvain_communities(G, weight, seed=1) for G in (H, plain))
    quality = [nx.community.modularity(plain, parts, weight) for parts in (ours, theirs)]
    assert quality[0] > quality[1] - 0.02 > 0


def test_the_limits_and_closed_forms_of_a_complete_graph_do_not_apply(H):
    with nx.config.backends.kernelgraph(max_edges=1, max_dense_nodes=1):
        plain = H.copy()
        assert nx.number_connected_components(H) == nx.number_connected_components(plain) > 1
        assert nx.triangles(H) == nx.triangles(plain) and nx.core_number(H) == nx.core_number(plain)
        assert nx.to_numpy_array(H).shape == (100, 100)
        assert len(kg.sparsify(H.subgraph(list(H)[:50]))) == 50


def test_the_constructor_points_to_sparsify():
    with pytest.raises(TypeError, match="sparsify"):
        kg.Sparsifier(sp.eye_array(2))


@pytest.mark.parametrize("form", [lambda G: G, lambda G: G.copy(), lambda G: kg.sparsify(G, 0)])
def test_the_attributes_are_copied_into_a_sparsifier_and_on_into_igraph(form):
    G = kg.KernelGraph({"a": 0, "b": 1, "c": 3})
    G.name, G.graph[2] = "towns", [1, 2]
    G.nodes["b"].update({"name": "Ely", "size": (1, 2), 7: 0})
    source = form(G)
    H = kg.sparsify(source, edges=2, seed=0)
    assert H.graph == G.graph and list(H.nodes(data=True)) == list(G.nodes(data=True))
    graph = H.to_igraph()
    assert (graph["name"], graph["2"]) == ("towns", [1, 2])
    assert graph.vs[1].attributes() == {"name": "b", "name_": "Ely", "size": (1, 2), "7": 0}
    assert graph.vs["size"] == [None, (1, 2), None]
    H.name, H.nodes["b"]["name"] = "other", "Bath"
    assert (source.name, source.nodes["b"]["name"]) == ("towns", "Ely")
