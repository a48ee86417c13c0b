"""The size limits on work that reads every edge."""

import networkx as nx

from ..core.settings import setting

_WAY_OUT = (
    "Use nx_kernelgraph.sparsify(G), whose to_networkx(), to_igraph() and to_scipy() give a graph "
    "with few edges and nearly the same Laplacian; or take G.subgraph(nodes); or raise the limit."
)


def require_few_edges(edges: int, what: str) -> None:
    """Raises `NetworkXError` if `what` would visit more edges than the `max_edges` setting."""
    limit = setting("max_edges")
    if limit is not None and edges > limit:
        raise nx.NetworkXError(
            f"{what} would visit {edges:,} edges of a kernel graph one by one, and "
            f"nx.config.backends.kernelgraph.max_edges is {limit:,}. {_WAY_OUT}"
        )


def require_few_nodes(nodes: int, what: str) -> None:
    """Raises `NetworkXError` if `what` needs a dense matrix of more than `max_dense_nodes` rows."""
    limit = setting("max_dense_nodes")
    if limit is not None and nodes > limit:
        raise nx.NetworkXError(
            f"{what} needs a dense matrix of {nodes:,} nodes ({8 * nodes**2 / 2**30:,.1f} GiB), "
            f"and nx.config.backends.kernelgraph.max_dense_nodes is {limit:,}. {_WAY_OUT}"
        )
