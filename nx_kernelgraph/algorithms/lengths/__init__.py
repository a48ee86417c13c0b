"""Measures of the complete graph as a metric space, where the shortest path is the edge itself."""
