"""Sums and products to many digits, without n² work: on a Fourier grid, or cut off on the tree.

`summers.py` and `products.py` are the ways in. Both rest on `grid.py` and on `truncation.py`, whose
compiled loops are in `runs.py`. `oracles/costs.py` estimates which way is quicker.
"""
