"""Products of 16-bit integers, on this processor and on one with no vector extension."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from nx_kernelgraph.compiled import lanes
from nx_kernelgraph.compiled.lanes import LANES, PRODUCT_ROWS
import numba

@numba.njit
def multiply(floats, rows, columns, out):
    for r in range(PRODUCT_ROWS):
        lanes.store_shorts(rows, r * LANES // 2, lanes.load(floats, r * LANES))
    lanes.multiply_shorts(columns, rows, LANES // 2, out, LANES, LANES // 2)

rng = np.random.default_rng(0)
floats = rng.uniform(-5600, 5600, (PRODUCT_ROWS, LANES)).astype("f4")
columns = rng.integers(-5600, 5600, (LANES // 2, LANES, 2), np.int16)
rows, out = np.empty(floats.size // 2, "f4"), np.empty_like(floats)
multiply(floats, rows, columns.view("f4"), out)
true = np.rint(floats, dtype=float) @ columns.transpose(0, 2, 1).reshape(LANES, LANES)
assert (out == true.astype("f4")).all()
"""


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}])
def test_products_are_exact_on_any_processor(processor):
    subprocess.run([sys.executable, "-c", SCRIPT], env=os.environ | processor, check=True)
