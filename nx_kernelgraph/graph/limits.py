"""The size limits on work that reads every edge."""

import networkx as nx

from ..core.settings import setting

SPARSIFIER = "nx_kernelgraph.sparsify(G)"
NEIGHBOR_GRAPH = "nx_kernelgraph.neighbor_graph(G, 10, connected=True)"
GENERAL_WAY_OUT = (
    f"For cuts, spectra and flows, use {SPARSIFIER}. "
    f'For paths and neighbourhoods, use {NEIGHBOR_GRAPH}, with weight="distance".'
)


def are_few_edges(edges: int) -> bool:
    """Whether the `max_edges` setting allows a visit to this many edges, one by one."""
    limit = setting("max_edges")
    return limit is None or edges <= limit


def require_few_edges(edges: int, what: str, way_out: str = GENERAL_WAY_OUT) -> None:
    """Raises `NetworkXError` if `what` would visit more edges than the `max_edges` setting."""
    if not are_few_edges(edges):
        need = f"{what} would visit {edges:,} edges of a kernel graph one by one"
        raise _refusal(need, "max_edges", way_out)


def require_few_nodes(nodes: int, what: str) -> None:
    """Raises `NetworkXError` if `what` needs a dense matrix of more than `max_dense_nodes` rows."""
    limit = setting("max_dense_nodes")
    if limit is not None and nodes > limit:
        gibibytes = 8 * nodes**2 / 2**30
        need = f"{what} needs a dense matrix of {nodes:,} nodes ({gibibytes:,.1f} GiB)"
        raise _refusal(need, "max_dense_nodes", GENERAL_WAY_OUT)


def _refusal(need: str, limit_name: str, way_out: str) -> nx.NetworkXError:
    return nx.NetworkXError(
        f"{need}, and nx.config.backends.kernelgraph.{limit_name} is {setting(limit_name):,}. "
        f"{way_out} Or take G.subgraph(nodes), or raise the limit."
    )
