"""Checks the package as pip installed it, away from the checkout."""

from pathlib import Path

import networkx as nx

import nx_kernelgraph as kg

home = Path(kg.__file__).parent
assert "site-packages" in home.parts, home
assert (home / "py.typed").exists()
for name in kg.__all__:
    getattr(kg, name)
ranks = nx.pagerank(kg.KernelGraph([0, 1, 2], bandwidth=1), backend="kernelgraph")
assert ranks[1] > ranks[0], ranks
