"""Kernels, bandwidth rules, and tiles of kernel values.

`kernel.py` defines a kernel, and `scales.py` the bandwidths of single points. `matrix.py` joins
them to the points, and is the way in. Kernel values are then computed in one of three ways.

- In float64 by NumPy, for exact answers: `matrix.py`, with `distances.py`.
- In float64 by compiled code, for truncation and the long passes of `passes.py`: `doubles.py`.
- In float32 by compiled code, for estimates: `tiles/`, `products.py` and `rough.py`.

So a new family of kernels needs its formula in `kernel.py`, `doubles.py` and `tiles/profiles.py`.

`neighbors.py` finds exact neighbours, by `kd_tree.py` or `scan.py`. `bandwidth.py` has the rules
for one bandwidth, and `distributions.py` the kernels of density estimation.
"""
