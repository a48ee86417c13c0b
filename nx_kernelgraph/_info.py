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


def get_info() -> dict[str, object]:
    notes: dict[str, list[str]] = {}
    for family in FAMILIES:
        note = "For {case}.\nCost: {cost}\nError: {error}".format_map(family)
        for name in family["names"].split():
            notes.setdefault(name, []).append(note.replace("`", "``"))
    return {
        "backend_name": "kernelgraph",
        "project": "nx-kernelgraph",
        "package": "nx_kernelgraph",
        "short_summary": "Complete kernel graphs of millions of points, with no stored edges.",
        "default_config": dict(DEFAULT_SETTINGS),
        "functions": {name: {"additional_docs": "\n\n".join(notes[name])} for name in notes},
    }


# ruff: noqa: E501
# docs/write_tables.py writes the rest of this file.
FAMILIES: list[dict[str, str]] = [
    {
        "module": "common.communities",
        "case": "a KernelGraph",
        "names": "louvain_communities leiden_communities louvain_partitions leiden_partitions",
        "cost": "igraph on a sparsifier.",
        "error": "A heuristic, as in networkx, with igraph's random choices.",
    },
    {
        "module": "common.communities",
        "case": "a sparse graph",
        "names": "louvain_communities leiden_communities louvain_partitions leiden_partitions",
        "cost": "igraph.",
        "error": "A heuristic, as in networkx, with igraph's random choices.",
    },
    {
        "module": "common.cuts",
        "case": "a KernelGraph",
        "names": "volume conductance normalized_cut_size edge_expansion mixing_expansion cut_size",
        "cost": "One sum for each node of the smaller side, and degrees for a volume.",
        "error": "Each cut and each volume within epsilon, relative.",
    },
    {
        "module": "common.cuts",
        "case": "a KernelGraph",
        "names": "modularity",
        "cost": "Two passes of sums.",
        "error": "Within epsilon, absolute.",
    },
    {
        "module": "common.cuts",
        "case": "a sparse graph",
        "names": "volume conductance normalized_cut_size edge_expansion mixing_expansion cut_size modularity",
        "cost": "One pass over the edges.",
        "error": "None.",
    },
    {
        "module": "common.matrices",
        "case": "a KernelGraph",
        "names": "to_pandas_adjacency adjacency_matrix modularity_matrix bethe_hessian_matrix google_matrix adjacency_spectrum modularity_spectrum to_numpy_array to_scipy_sparse_array laplacian_matrix normalized_laplacian_matrix laplacian_spectrum normalized_laplacian_spectrum",
        "cost": "A dense matrix, from tiles, of at most `max_dense_nodes` rows.",
        "error": "None.",
    },
    {
        "module": "common.matrices",
        "case": "a sparse graph",
        "names": "to_pandas_adjacency adjacency_matrix laplacian_matrix normalized_laplacian_matrix modularity_matrix bethe_hessian_matrix google_matrix adjacency_spectrum laplacian_spectrum normalized_laplacian_spectrum modularity_spectrum pagerank katz_centrality_numpy eigenvector_centrality_numpy to_numpy_array to_scipy_sparse_array",
        "cost": "networkx's code, on the arrays.",
        "error": "None.",
    },
    {
        "module": "common.trees",
        "case": "a KernelGraph",
        "names": "maximum_spanning_edges maximum_spanning_tree",
        "cost": "Borůvka's rounds on the table of neighbours; `algorithm` has no effect.",
        "error": "None up to 8 dimensions. Above, about 1% of the total.",
    },
    {
        "module": "common.trees",
        "case": "a KernelGraph, by distance",
        "names": "minimum_spanning_edges minimum_spanning_tree",
        "cost": "Borůvka's rounds on the table of neighbours; `algorithm` has no effect.",
        "error": "None up to 8 dimensions. Above, about 1% of the total.",
    },
    {
        "module": "lengths.ego",
        "case": "a KernelGraph, by distance",
        "names": "ego_graph",
        "cost": "One distance for each node. The result is a plain graph, with weights and distances, up to `max_edges` edges. A larger one is a `KernelGraph`.",
        "error": "None.",
    },
    {
        "module": "lengths.matrices",
        "case": "a KernelGraph, by distance",
        "names": "to_numpy_array to_scipy_sparse_array to_pandas_adjacency adjacency_matrix floyd_warshall_numpy",
        "cost": "A dense matrix, from tiles, of at most `max_dense_nodes` rows.",
        "error": "None.",
    },
    {
        "module": "lengths.measures",
        "case": "a KernelGraph, by distance",
        "names": "closeness_centrality wiener_index average_shortest_path_length",
        "cost": "Some hundred distances for each node, to one sample that all share.",
        "error": "Within epsilon, relative. None for up to 256 nodes that are asked for.",
    },
    {
        "module": "lengths.measures",
        "case": "a KernelGraph, by distance",
        "names": "harmonic_centrality harmonic_diameter",
        "cost": "The table of neighbours, and one pass of sums.",
        "error": "Within epsilon, relative. None for up to 256 nodes or sources.",
    },
    {
        "module": "lengths.measures",
        "case": "a KernelGraph, by distance",
        "names": "eccentricity",
        "cost": "About 500 whole rows, and each node's distances to their farthest points.",
        "error": "Never too large, and within epsilon. None for up to 256 nodes that are asked for.",
    },
    {
        "module": "lengths.measures",
        "case": "a KernelGraph, by distance",
        "names": "diameter radius periphery center",
        "cost": "At most about 1,000 whole rows, or some seconds' worth if that is more.",
        "error": "Mostly none. Otherwise the value is proved to be within epsilon, or there is a warning, as is usual for the diameter of many embeddings. The nodes listed have exactly that value.",
    },
    {
        "module": "lengths.measures",
        "case": "a KernelGraph, by distance",
        "names": "barycenter centroid",
        "cost": "Rounds of ever finer sums, for ever fewer nodes.",
        "error": "Mostly none. The sum of distances is within epsilon of the least, as is each in `attr`.",
    },
    {
        "module": "lengths.paths",
        "case": "a KernelGraph, by distance",
        "names": "dijkstra_path bellman_ford_path dijkstra_path_length bellman_ford_path_length bidirectional_dijkstra astar_path astar_path_length",
        "cost": "One distance, as the path is the edge.",
        "error": "None.",
    },
    {
        "module": "lengths.paths",
        "case": "a KernelGraph, by distance",
        "names": "shortest_path shortest_path_length single_source_dijkstra single_source_dijkstra_path single_source_dijkstra_path_length multi_source_dijkstra_path single_source_bellman_ford_path multi_source_dijkstra multi_source_dijkstra_path_length single_source_bellman_ford single_source_bellman_ford_path_length voronoi_cells",
        "cost": "A search for each node's nearest source. Above 8 dimensions it reads every source.",
        "error": "None.",
    },
    {
        "module": "lengths.paths",
        "case": "a KernelGraph, by distance",
        "names": "all_pairs_dijkstra all_pairs_dijkstra_path all_pairs_dijkstra_path_length all_pairs_bellman_ford_path all_pairs_bellman_ford_path_length",
        "cost": "A dict for each node. The answer lists every edge, so it is limited by `max_edges`.",
        "error": "None.",
    },
    {
        "module": "lengths.signs",
        "case": "a KernelGraph, by distance",
        "names": "is_weighted is_negatively_weighted negative_edge_cycle",
        "cost": "A closed form.",
        "error": "None.",
    },
    {
        "module": "weights.centrality",
        "case": "a KernelGraph",
        "names": "pagerank",
        "cost": "A sparsifier and a few passes of sums.",
        "error": "Each value within epsilon times the larger of itself and 1/n.",
    },
    {
        "module": "weights.centrality",
        "case": "a KernelGraph",
        "names": "katz_centrality katz_centrality_numpy",
        "cost": "A sparsifier and a few passes of sums.",
        "error": "Each value within epsilon times the larger of itself and the mean.",
    },
    {
        "module": "weights.centrality",
        "case": "a KernelGraph",
        "names": "eigenvector_centrality eigenvector_centrality_numpy",
        "cost": "A sparsifier and a few passes of sums.",
        "error": "Within distance epsilon of the unit eigenvector.",
    },
    {
        "module": "weights.closed_forms",
        "case": "a KernelGraph",
        "names": "triangles transitivity densest_subgraph",
        "cost": "A closed form, as networkx ignores the weights.",
        "error": "None.",
    },
    {
        "module": "weights.closed_forms",
        "case": "a KernelGraph",
        "names": "is_connected number_connected_components connected_components node_connected_component is_weighted is_negatively_weighted",
        "cost": "A closed form, as the graph is complete.",
        "error": "None.",
    },
    {
        "module": "weights.closed_forms",
        "case": "a KernelGraph",
        "names": "get_node_attributes set_node_attributes remove_node_attributes degree_centrality is_partition is_empty is_regular is_tree is_isolate isolates number_of_isolates number_of_selfloops",
        "cost": "At most one pass over the nodes.",
        "error": "None.",
    },
    {
        "module": "weights.clustering",
        "case": "a KernelGraph",
        "names": "clustering",
        "cost": "Sampled triangles at each node that is asked for.",
        "error": "Each value within epsilon, relative.",
    },
    {
        "module": "weights.clustering",
        "case": "a KernelGraph",
        "names": "average_clustering",
        "cost": "Sampled triangles of the whole graph.",
        "error": "Within epsilon, relative.",
    },
    {
        "module": "weights.fiedler",
        "case": "a KernelGraph",
        "names": "algebraic_connectivity fiedler_vector spectral_bisection spectral_ordering",
        "cost": "An eigensolver on a sparsifier; `method` and `tol` have no effect.",
        "error": "The eigenvalue, and the vector's Rayleigh quotient, within about epsilon, relative.",
    },
    {
        "module": "weights.resistance",
        "case": "a KernelGraph",
        "names": "resistance_distance",
        "cost": "For two nodes and `invert_weight=False`, one Laplacian system; otherwise a dense matrix.",
        "error": "Within epsilon, relative.",
    },
    {
        "module": "weights.walks",
        "case": "a KernelGraph",
        "names": "random_walk",
        "cost": "One neighbour draw for each step.",
        "error": "Each step within total variation epsilon.",
    },
]
