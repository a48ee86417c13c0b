"""Compiled loops over the edges, for what SciPy and igraph cannot do as networkx does.

They break ties in networkx's order, allow edges of length 0, stop at a target or a cutoff without
touching the other nodes, and release the GIL.
"""
