"""All that touches numba or LLVM directly: the decorators, vectors and random streams.

To write a compiled function, read `jit.py`. Its vector operations are in `lanes/`, its random
numbers in `streams.py`, and `reference.py` passes it large named tuples. Editing a file compiles
again every function whose file imports it, directly or not (`cache.py`).
"""
