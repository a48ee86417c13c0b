"""Eigensolvers and Laplacian solvers, on plain sparse matrices.

- Systems: `solve.py`, with `preconditioner.py`. `islands.py` and `mainland.py` keep weak cuts from
  being lost in rounding, and `elimination.py` does so for a small dense Laplacian.
- Eigenpairs: `eigen.py`, by `lobpcg.py` or `dense.py`. `embedding.py` finds rough ones sooner, and
  `walk.py` turns them into those of a random walk.
- Both use `laplacian.py` for arithmetic on weights, and `sparse.py` to select and contract edges.
"""
