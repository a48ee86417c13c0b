"""The noisy power method (section 5.4 of the paper), whose products are density estimates.

K and the vector are non-negative. So a relative error in each sum is no larger in the product, and
the steps themselves bound the eigenvalue from both sides.
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.threads import counted
from ...oracles.protocol import Oracle

# The shares of epsilon for a product's error, and for the gap between the two bounds. What is left
# is for the choice of the submatrix.
_PRODUCT_SHARE, _GAP_SHARE = 0.2, 0.4
# Entries are raised to this share of epsilon/√n. A black box pays for the range of the weights.
_LEAST_ENTRY = 0.1
# Enough for the gap to close on a million nodes at an epsilon of 0.03, whatever the spectrum.
_MOST_STEPS = 1000


def noisy_power_method(oracle: Oracle, epsilon: float) -> tuple[float, Floats, float]:
    """The top eigenvalue of K = A + I, a unit vector that attains it, and their relative error."""
    oracle, n = oracle.with_epsilon(_PRODUCT_SHARE * epsilon), oracle.n
    vector, log_growth = np.full(n, n**-0.5), 0.0
    for step in counted(range(1, _MOST_STEPS + 1), "power method"):
        image = oracle.sums(vector, floor=vector.min()) + vector
        below, stretch = float(vector @ image), float(np.linalg.norm(image))
        log_growth += math.log(stretch)
        # No weight exceeds 1, so the start holds at least √(λ/n) of the top eigenvector, and
        # that part grew by λ in each step.
        by_growth = math.exp((log_growth + math.log(n / below) / 2) / step)
        # Some entry grows by λ or more (Collatz and Wielandt).
        gap = max(min(by_growth, float(np.max(image / vector))) / below - 1, 0)
        if gap <= _GAP_SHARE * epsilon or step == _MOST_STEPS:
            break
        vector = np.maximum(image / stretch, _LEAST_ENTRY * epsilon / math.sqrt(n))
        log_growth += math.log(length := float(np.linalg.norm(vector)))
        vector /= length
    return below, vector, gap + oracle.epsilon
