"""The noisy power method (section 5.4 of the paper), whose products are density estimates.

K and the vector are non-negative. So a relative error in each sum is no larger in the product, and
the steps themselves bound the top eigenvalue λ from both sides:

- From below, by the Rayleigh quotient vᵀKv.
- From above, by the largest (Kv)[i] / v[i] (Collatz and Wielandt).
- From above, by the vector's growth. No weight exceeds 1, so the constant start has at least
  √(λ/n) along the top eigenvector. After t steps its length is therefore at least λ^t·√(λ/n).
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.progress import counted
from ...oracles.protocol import Oracle

# The shares of epsilon for a product's error, and for the margin between the two bounds. What is
# left is for the choice of the submatrix.
_PRODUCT_SHARE = 0.2
_MARGIN_SHARE = 0.4
# Entries are raised to this share of epsilon/√n. A black box pays for the range of the weights.
_LEAST_ENTRY_SHARE = 0.1
# Enough for the margin to close on a million nodes at an epsilon of 0.03, whatever the spectrum.
_MOST_STEPS = 1000


def noisy_power_method(oracle: Oracle, epsilon: float) -> tuple[float, Floats, float]:
    """Returns the top eigenvalue of K = A + I, a unit vector for it, and their relative error."""
    oracle = oracle.with_epsilon(_PRODUCT_SHARE * epsilon)
    n = oracle.n
    least_entry = _LEAST_ENTRY_SHARE * epsilon / math.sqrt(n)
    vector = np.full(n, n**-0.5)
    # The logarithm of the length that the vector would have if it were never normalized.
    log_growth = 0.0
    for step in counted(range(1, _MOST_STEPS + 1), "power method"):
        image = oracle.sums(vector, floor=vector.min()) + vector
        image_length = float(np.linalg.norm(image))
        log_growth += math.log(image_length)

        lower_bound = float(vector @ image)
        bound_by_growth = math.exp((log_growth + math.log(n / lower_bound) / 2) / step)
        bound_by_entries = float(np.max(image / vector))
        margin = max(min(bound_by_growth, bound_by_entries) / lower_bound - 1, 0)
        if margin <= _MARGIN_SHARE * epsilon or step == _MOST_STEPS:
            break

        vector = np.maximum(image / image_length, least_entry)
        length = float(np.linalg.norm(vector))
        log_growth += math.log(length)
        vector /= length
    return lower_bound, vector, margin + oracle.epsilon
