"""The size limits on work that reads every edge."""

import networkx as nx

from ..core.settings import setting

_WAY_OUT = (
    "For cuts, spectra and flows, use nx_kernelgraph.sparsify(G). For paths and neighbourhoods, "
    'use nx_kernelgraph.neighbor_graph(G, k), with weight="distance". Or take G.subgraph(nodes), '
    "or raise the limit."
)


def require_few_edges(edges: int, what: str) -> None:
    """Raises `NetworkXError` if `what` would visit more edges than the `max_edges` setting."""
    _require("max_edges", edges, f"{what} would visit {edges:,} edges of a kernel graph one by one")


def require_few_nodes(nodes: int, what: str) -> None:
    """Raises `NetworkXError` if `what` needs a dense matrix of more than `max_dense_nodes` rows."""
    need = f"{what} needs a dense matrix of {nodes:,} nodes ({8 * nodes**2 / 2**30:,.1f} GiB)"
    _require("max_dense_nodes", nodes, need)


def _require(name: str, count: int, need: str) -> None:
    if (limit := setting(name)) is not None and count > limit:
        raise nx.NetworkXError(
            f"{need}, and nx.config.backends.kernelgraph.{name} is {limit:,}. {_WAY_OUT}"
        )
