"""Sparse graphs that are sampled from an oracle.

`form.py` is the way in, and chooses among three methods.

- `resistance.py` is the default. It turns the rows' offers into edges (`offers.py`, `edges.py`),
  finds the weak cuts with `boundaries.py` and `bridges.py`, and makes the matrix with
  `assembly.py`, which calls `scaling.py` and `sorting.py`.
- `per_node.py` replaces it for an oracle that is no `EdgeSampler`, such as a black box.
- `weight.py` is the paper's method.
"""
