"""Sums and products to many digits, without n² work: on a Fourier grid, or cut off on the tree.

`summers.py` and `products.py` are the ways in. Both rest on `grid.py`, which calls FINUFFT through
`stencils.py`, and on `truncation.py`, whose compiled loops are in `runs.py`. `fringe.py` redoes the
few sums that are too small for the grid. Like truncation, it gets its radii from `cutoffs.py`.
`oracles/costs.py` estimates which way is quicker.
"""
