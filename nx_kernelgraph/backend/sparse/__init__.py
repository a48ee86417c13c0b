"""networkx's functions on a graph whose edges are stored, by SciPy and igraph."""
