"""The hierarchy of clusters.

`hierarchy.py` has the public function, and `assembly.py` the order of the steps. For each piece of
the graph of neighbours:

1. `refinement.py` splits the merge tree into regions, and moves the nodes on their borders.
2. `agglomeration.py` merges those regions by their score.
3. `bottleneck.py` tells whether the piece has any clusters.
4. `levels.py` finds the levels that stand out.

`dendrogram.py` has the form of the result. `membership.py` serves the scikit-learn estimator.
"""
