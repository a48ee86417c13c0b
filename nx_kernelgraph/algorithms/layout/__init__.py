"""Positions for the nodes, in which neighbours lie close.

`positions.py` has the public function, and the order of the steps:

1. `levels.py` contracts the graph of neighbours along the merge tree.
2. `curves.py` finds the curves, which must not tear.
3. `placing.py` places the levels from coarse to fine, each by `forces.py`.
4. `given.py` fits that map to the positions that the user gave, if any.
5. `rows.py` gives places of their own to distinct points that are one node of the graph.

`newcomers.py` adds points to a finished map.
"""
