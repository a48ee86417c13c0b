"""Point sets, and dense float64 answers that are computed without the package."""

import numpy as np
from scipy.spatial.distance import cdist

PROFILES = {
    "gaussian": lambda u: np.exp(-u * u / 2),
    "exponential": lambda u: np.exp(-u),
    "laplacian": lambda u: np.exp(-u),
    "rational_quadratic": lambda u: 1 / (1 + u * u),
}


def kernel_between(a, b, kernel="gaussian", bandwidth=1.0):
    metric = "cityblock" if kernel == "laplacian" else "euclidean"
    return PROFILES[kernel](cdist(a, b, metric) / bandwidth)


def adjacency(points, kernel="gaussian", bandwidth=1.0):
    weights = kernel_between(points, points, kernel, bandwidth)
    np.fill_diagonal(weights, 0)
    return weights


def laplacian(weights, normalized=False):
    degrees = weights.sum(axis=1)
    plain = np.diag(degrees) - weights
    return plain / np.sqrt(np.outer(degrees, degrees)) if normalized else plain


def blobs(n, centres=2, dimensions=2, gap=8.0, seed=0):
    """Unit Gaussians along the first axis. Point i belongs to blob i % centres."""
    points = np.random.default_rng(seed).normal(size=(n, dimensions))
    points[:, 0] += gap * (np.arange(n) % centres)
    return points


def circles(n, noise=0.03, seed=0):
    """Circles of radius 1 and 2 about the origin. Point i belongs to circle i % 2."""
    rng = np.random.default_rng(seed)
    ring = np.exp(2j * np.pi * rng.random(n)) * (1 + np.arange(n) % 2)
    return np.column_stack([ring.real, ring.imag]) + rng.normal(0, noise, (n, 2))


def share_within(estimates, truth, epsilon=0.1):
    return np.mean(np.abs(np.asarray(estimates) - truth) <= epsilon * truth + 1e-290)
