"""Copies among the points, the table of nearest neighbours, and the search that fills it."""
