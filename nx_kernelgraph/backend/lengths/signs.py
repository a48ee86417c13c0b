"""Questions about the distances whose answer is known: every edge has one, and none is negative."""

from typing import Any

from ...graph.kernel_graph import KernelGraph
from ..declarations import Case, Family
from ..weights import closed_forms

signs = Family(Case.LENGTHS, cost="A closed form.", error="None.")
signs(closed_forms.is_weighted)
signs(closed_forms.is_negatively_weighted)


@signs
def negative_edge_cycle(G: KernelGraph, weight: Any, heuristic: bool) -> bool:
    return False
