"""Spectral clustering.

`clusters.py` has the public function, chooses a sparse graph, and runs the steps:

1. `outline.py` finds the weak cuts and the outliers in a merge tree, whose leaves may be
   `regions.py`'s. That of a small dense graph comes from `dense.py`.
2. Unless weak cuts decide the clusters, `eigenvectors.py` embeds the nodes and calls `kmeans.py`.
   For a wide kernel, `landmarks.py` sharpens that embedding.
3. `joining.py` gives the outliers a cluster, and merges any clusters beyond k.
4. `checks.py` warns where the result misleads.

A *weak cut* is one of negligible weight, and a *piece* is a largest set with no weak cut in it.
"""
