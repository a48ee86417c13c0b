"""What networkx reads about this backend on every `import networkx`. It imports nothing."""

DEFAULT_SETTINGS: dict[str, object] = {
    "n_jobs": None,
    "progress": True,
    "max_edges": 2_000_000,
    "max_dense_nodes": 20_000,
    "max_bytes": None,
}

#: The package's own algorithms are dispatched under this prefix, apart from networkx's names.
OWN_PREFIX = "kernelgraph_"
OWN_FUNCTIONS = """
    approximate_spectrum arboricity community_labels densest_subgraph kernel_operator
    laplacian_eigenpairs laplacian_operator local_cluster low_rank node_triangle_weights
    same_cluster solve_laplacian sparsify spectral_clustering top_eigenpair top_eigenvalue
    triangle_weight
"""


def get_info() -> dict[str, object]:
    return {
        "backend_name": "kernelgraph",
        "project": "nx-kernelgraph",
        "package": "nx_kernelgraph",
        "short_summary": "Complete kernel graphs of millions of points, with no stored edges.",
        "default_config": dict(DEFAULT_SETTINGS),
        "functions": {OWN_PREFIX + name: {} for name in OWN_FUNCTIONS.split()},
    }
