"""The two synthetic point sets of the paper's clustering experiment, for the examples to share.

Each function returns the points and the number of each point's true cluster.
"""

import numpy as np


def nested(n=5000, seed=0):
    """Half of the points lie at the origin, and the rest on the unit circle around it."""
    truth = (np.arange(n) >= n // 2).astype(int)
    turns = np.random.default_rng(seed).random(n)
    places = truth * np.exp(2j * np.pi * turns)
    return np.column_stack([places.real, places.imag]), truth


def rings(n=2500, seed=0, large=100.0, small=5.0):
    """Points spread evenly over two tori, each of which passes through the other's hole."""
    rng = np.random.default_rng(seed)
    truth = (np.arange(n) >= n // 2).astype(int)
    # A torus has more surface on its outer side, so the angle around the tube is not uniform.
    angles = np.linspace(0, 2 * np.pi, 1000)
    area = (angles + small / large * np.sin(angles)) / (2 * np.pi)
    tube = small * np.exp(1j * np.interp(rng.random(n), area, angles))
    around = (large + tube.real) * np.exp(2j * np.pi * rng.random(n))
    points = np.column_stack([around.real, around.imag, tube.imag])
    # The second torus stands upright, with its centre on the first one's tube.
    points[truth == 1] = points[truth == 1][:, [0, 2, 1]] + [large, 0, 0]
    return points, truth
