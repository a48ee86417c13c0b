"""networkx's functions on a graph whose edges are stored: a module for each family.

`arrays.py` gives each of them the graph as arrays, and `searches.py` the shortest paths in it.
"""
