"""Disjoint sets, in which each item links towards the root of its set."""

from ..core.arrays import Ints
from .jit import inner


@inner
def find_root(links: Ints, item: int) -> int:
    """Returns the end of the chain of links from `item`, and halves that chain."""
    while links[item] != item:
        links[item] = links[links[item]]
        item = links[item]
    return item
