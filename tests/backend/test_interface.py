import importlib
import inspect
import os
import pickle
import subprocess
import sys
import textwrap
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from networkx.utils.backends import _registered_algorithms
from reference import blobs

import nx_kernelgraph as kg
from nx_kernelgraph._info import DEFAULT_SETTINGS
from nx_kernelgraph.backend.interface import interface
from nx_kernelgraph.backend.serving import serve

ROOT = Path(__file__).parents[2]


@pytest.fixture
def G():
    return kg.KernelGraph(blobs(12), bandwidth=3)


@pytest.fixture(scope="module")
def huge():
    return kg.KernelGraph(blobs(10**6), bandwidth=0.1)


def run_python(code):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-W", "error", "-c", textwrap.dedent(code)]
    subprocess.run(command, check=True, env=environment)


def test_importing_networkx_loads_only_the_notes():
    run_python("""
        import sys, networkx as nx
        ours = {name for name in sys.modules if name.startswith("nx_kernelgraph")}
        assert ours == {"nx_kernelgraph", "nx_kernelgraph._info"}, ours
        assert not {"lazy_loader", "numba", "numpy", "scipy", "igraph"} & set(sys.modules)
        assert nx.config.backends.kernelgraph.max_edges > 0
        assert "kernelgraph" in nx.pagerank.backends and "Cost:" in nx.pagerank.__doc__
    """)


def test_the_package_can_be_imported_before_networkx():
    run_python("""
        import nx_kernelgraph as kg
        G = kg.KernelGraph([0, 1])
        import networkx as nx
        assert "kernelgraph" in kg.sparsify.backends and nx.is_connected(G)
    """)


def test_a_checkout_works_without_its_entry_points():
    # Another backend is installed, so the dispatcher is active and would look for ours.
    run_python("""
        import importlib.metadata as metadata
        other = metadata.EntryPoint("other", "json", "networkx.backends")
        metadata.entry_points = lambda group: [other] if group == other.group else []
        import networkx as nx, nx_kernelgraph as kg
        assert list(nx.config.backends) == ["other"]
        assert kg.sparsify(kg.KernelGraph([0, 1, 2])).number_of_edges() == 3
    """)


def test_every_public_function_of_a_graph_is_registered():
    functions = [name for name in kg.__all__ if inspect.isfunction(getattr(kg, name))]
    for name in set(functions) - {"rational_quadratic"}:
        function = getattr(kg, name)
        assert function.name == f"kernelgraph_{name}" and "kernelgraph" in function.backends
        assert function.__name__ == name and function.__doc__ == function.orig_func.__doc__
        assert pickle.loads(pickle.dumps(function)) is function
        own = list(inspect.signature(function.orig_func).parameters.values())
        assert list(inspect.signature(function).parameters.values())[: len(own)] == own


def test_our_functions_take_each_kind_of_graph(G):
    H = kg.sparsify(G, edges=66)
    with nx.config(backend_priority=["kernelgraph"]):
        for graph in (G, H, G.copy()):
            assert kg.sparsify(graph, edges=66).number_of_edges() == 66


def test_a_module_of_algorithms_can_be_run_twice(G, monkeypatch):
    spec = importlib.util.find_spec(kg.sparsify.__module__)
    name = kg.sparsify.name
    monkeypatch.setitem(_registered_algorithms, name, _registered_algorithms[name])
    again = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(again)
    assert len(again.sparsify(G)) == len(kg.sparsify(G)) == 12


def test_a_parameter_from_a_later_release_is_never_ignored(G, monkeypatch):
    def is_connected(G, strictly=False):
        return "networkx's answer"

    monkeypatch.delitem(_registered_algorithms, "is_connected")
    served = serve(nx._dispatchable(is_connected))
    assert served(G, False) is True
    assert served(G, True) == "networkx's answer"


def test_the_docs_give_each_setting():
    page = (ROOT / "docs" / "networkx.md").read_text(encoding="utf-8")
    for name, default in DEFAULT_SETTINGS.items():
        assert f"| `{name}` | `{default:_}` |" in page if type(default) is int else name in page


def test_our_own_functions_take_a_plain_graph_under_the_backends_name():
    plain = nx.barbell_graph(4, 0)
    for _ in range(2):  # networkx would warn of a conversion that it had kept
        assert kg.densest_subgraph(plain, backend="kernelgraph") == kg.densest_subgraph(plain)


def test_generators_and_classes_are_not_ours():
    assert not any(hasattr(interface, name) for name in ("path_graph", "graph__new__"))


def test_functions_of_several_graphs(G):
    assert nx.is_isomorphic(G, G)
    assert nx.compose_all(iter([G, G])).number_of_edges() == 66
    with nx.config(fallback_to_nx=True):
        assert nx.difference(G, nx.path_graph(12)).number_of_edges() == 55


def test_networkx_can_be_asked_for_by_name(G, huge):
    assert nx.pagerank(G, backend="networkx") == pytest.approx(nx.pagerank(G), rel=1e-3)
    with pytest.raises(nx.NetworkXError, match="sparsify"):
        nx.pagerank(huge, backend="networkx")


def test_the_limits_are_settings(G):
    with nx.config.backends.kernelgraph(max_edges=65, max_dense_nodes=11):
        with pytest.raises(nx.NetworkXError, match=r"minimum_spanning_tree.*max_edges"):
            nx.minimum_spanning_tree(G)
        with pytest.raises(nx.NetworkXError, match="max_dense_nodes"):
            nx.laplacian_matrix(G)
        assert nx.to_numpy_array(G, range(11)).shape == (11, 11)
    with nx.config.backends.kernelgraph(max_bytes=1000), pytest.raises(nx.NetworkXError):
        nx.to_numpy_array(G)


@pytest.mark.parametrize(
    "call",
    [
        nx.to_numpy_array,
        nx.adjacency_matrix,
        nx.laplacian_spectrum,
        nx.normalized_laplacian_matrix,
        nx.modularity_matrix,
        nx.google_matrix,
        nx.betweenness_centrality,
        nx.minimum_spanning_tree,
        nx.all_pairs_dijkstra_path_length,
        lambda G: nx.effective_graph_resistance(G, "weight"),
        nx.resistance_distance,
        lambda G: nx.resistance_distance(G, 0, 1, "weight"),
        lambda G: nx.pagerank(G, alpha=1),
        lambda G: nx.compose(G, G),
        lambda G: nx.union_all([G]),
        # These are not dispatched.
        nx.to_dict_of_dicts,
        lambda G: nx.node_link_data(G, edges="edges"),
        lambda G: list(nx.generate_edgelist(G)),
        lambda G: list(nx.generate_adjlist(G)),
    ],
)
def test_a_million_nodes_are_refused_with_the_way_out(huge, call):
    before = huge.kernel_evaluations
    with pytest.raises(nx.NetworkXError, match="sparsify"):
        call(huge)
    assert huge.kernel_evaluations == before


def test_unweighted_label_propagation_is_refused_with_the_weighted_one(huge):
    with pytest.raises(nx.NetworkXError, match="fast_label_propagation_communities"):
        nx.community.label_propagation_communities(huge)


def test_a_missing_capacity_is_said_to_be_infinite(G):
    near = kg.neighbor_graph(G, 3, connected=True)
    with (
        pytest.warns(UserWarning, match="every capacity is infinite"),
        pytest.raises(nx.NetworkXUnbounded),
    ):
        nx.minimum_cut(near, 0, 1)


def test_a_million_nodes_need_no_edge_for_a_closed_form(huge):
    before = huge.kernel_evaluations
    assert nx.is_connected(huge) and nx.is_weighted(huge) and nx.density(huge) == 1
    assert not nx.is_tree(huge) and nx.number_connected_components(huge) == 1
    assert nx.has_path(huge, 3, 7) and nx.is_biconnected(huge) and not nx.has_bridges(huge)
    assert nx.node_connectivity(huge) == 999_999 and not nx.is_bipartite(huge)
    nx.set_node_attributes(huge, {7: "red"}, "colour")
    assert huge.nodes[7] == {"colour": "red"}
    with pytest.warns(UserWarning, match="node_triangle_weights"):
        assert nx.triangles(huge, 5) == 999_999 * 999_998 // 2
    assert huge.kernel_evaluations == before


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (nx.clustering, r'clustering\(G, ..., weight="weight"\)'),
        (nx.eigenvector_centrality, r"eigenvector_centrality\(G"),
        (lambda G: nx.conductance(G, [0, 1]), r"conductance\(G"),
        (lambda G: nx.pagerank(G, weight=None), r"weight=None.*pagerank\(G"),
        (nx.approximation.densest_subgraph, r"nx_kernelgraph.densest_subgraph\(G\)"),
    ],
)
def test_a_trivial_answer_warns_once_at_the_line_of_the_call(G, call, meant):
    with pytest.warns(UserWarning, match=meant) as caught:
        call(G)
    assert [warning.filename for warning in caught] == [__file__]


def test_underflow_is_quiet_whatever_numpy_is_told():
    G = kg.KernelGraph([0, 1, 2, 39, 80], bandwidth=1)
    with np.errstate(all="raise"):
        assert sum(nx.pagerank(G).values()) == pytest.approx(1)
        assert kg.sparsify(G).number_of_edges() >= 3
