"""What networkx reads about this backend on every `import networkx`. It imports nothing."""

DEFAULT_SETTINGS: dict[str, object] = {
    "n_jobs": None,
    "progress": True,
    "max_edges": 2_000_000,
    "max_dense_nodes": 20_000,
    "max_bytes": None,
    "client": None,
}

#: The package's own algorithms are dispatched under this prefix, apart from networkx's names.
OWN_PREFIX = "kernelgraph_"

# networkx's functions that do not go edge by edge: the module of `backend` that serves them, their
# names, and the note for their docstrings, which the table in docs/networkx.md repeats. Where the
# module has no function of that name, networkx's own code reads edges only through the others.
_NATIVE = """\
centrality: pagerank
Cost: A sparsifier and a few passes of sums.
Error: Each value within epsilon times the larger of itself and 1/n.

centrality: katz_centrality katz_centrality_numpy
Cost: A sparsifier and a few passes of sums.
Error: Each value within epsilon times the larger of itself and the mean.

centrality: eigenvector_centrality eigenvector_centrality_numpy
Cost: A sparsifier and a few passes of sums.
Error: Within distance epsilon of the unit eigenvector.

clustering: clustering
Cost: Sampled triangles at each node that is asked for.
Error: Each value within epsilon, relative.

clustering: average_clustering
Cost: Sampled triangles of the whole graph.
Error: Within epsilon, relative.

closed_forms: triangles transitivity densest_subgraph
Cost: A closed form, as networkx ignores the weights.
Error: None.

cuts: cut_size volume conductance normalized_cut_size edge_expansion mixing_expansion
Cost: One sum for each node of the smaller side, and degrees for a volume.
Error: Each cut and each volume within epsilon, relative.

cuts: modularity
Cost: Two passes of sums.
Error: Within epsilon, absolute.

fiedler: algebraic_connectivity fiedler_vector spectral_bisection spectral_ordering
Cost: An eigensolver on a sparsifier; `method` and `tol` have no effect.
Error: The eigenvalue, and the vector's Rayleigh quotient, within about epsilon, relative.

resistance: resistance_distance
Cost: For two nodes and `invert_weight=False`, one Laplacian system; otherwise a dense matrix.
Error: Within epsilon, relative.

communities: louvain_communities louvain_partitions leiden_communities leiden_partitions
Cost: igraph on a sparsifier.
Error: A heuristic, as in networkx, with igraph's random choices.

trees: maximum_spanning_tree maximum_spanning_edges
Cost: Borůvka's rounds on the table of neighbours; `algorithm` has no effect.
Error: None up to 8 dimensions. Above, about 1% of the total length or weight.

walks: random_walk
Cost: One neighbour draw for each step.
Error: Each step within total variation epsilon.

closed_forms: is_connected number_connected_components connected_components node_connected_component
    is_weighted is_negatively_weighted
Cost: A closed form, as the graph is complete.
Error: None.

matrices: to_numpy_array to_scipy_sparse_array to_pandas_adjacency adjacency_matrix laplacian_matrix
    normalized_laplacian_matrix modularity_matrix bethe_hessian_matrix google_matrix
    adjacency_spectrum laplacian_spectrum normalized_laplacian_spectrum modularity_spectrum
Cost: A dense matrix, from tiles, of at most `max_dense_nodes` rows.
Error: None.

closed_forms: get_node_attributes set_node_attributes remove_node_attributes degree_centrality
    is_partition is_empty is_regular is_tree is_isolate isolates number_of_isolates
    number_of_selfloops
Cost: At most one pass over the nodes.
Error: None."""

#: For each of those functions, its module and its note.
NATIVE_FUNCTIONS = {
    name: (module, f"Cost:{note}")
    for heading, note in (entry.split("Cost:") for entry in _NATIVE.split("\n\n"))
    for module, names in [heading.split(":")]
    for name in names.split()
}


def get_info() -> dict[str, object]:
    functions = {
        name: {"additional_docs": f"For a KernelGraph.\n{note}".replace("`", "``")}
        for name, (_, note) in NATIVE_FUNCTIONS.items()
    }
    return {
        "backend_name": "kernelgraph",
        "project": "nx-kernelgraph",
        "package": "nx_kernelgraph",
        "short_summary": "Complete kernel graphs of millions of points, with no stored edges.",
        "default_config": dict(DEFAULT_SETTINGS),
        "functions": functions,
    }
