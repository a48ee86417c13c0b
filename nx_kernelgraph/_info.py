"""What networkx reads about this backend on every `import networkx`. It imports nothing."""

DEFAULT_SETTINGS: dict[str, object] = {
    "n_jobs": None,
    "progress": True,
    "max_edges": 2_000_000,
    "max_dense_nodes": 20_000,
    "max_bytes": None,
}


def get_info() -> dict[str, object]:
    return {
        "backend_name": "kernelgraph",
        "project": "nx-kernelgraph",
        "package": "nx_kernelgraph",
        "short_summary": "Complete kernel graphs of millions of points, with no stored edges.",
        "default_config": dict(DEFAULT_SETTINGS),
        "functions": {},
    }
