"""Point sets, and dense float64 answers that are computed without the package."""

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info

PROFILES = {
    "gaussian": lambda u: np.exp(-u * u / 2),
    "exponential": lambda u: np.exp(-u),
    "laplacian": lambda u: np.exp(-u),
    "rational_quadratic": lambda u: 1 / (1 + u * u),
}


def in_strips(rows_at, height, width):
    """The matrix whose rows `rows_at(a slice)` gives. Small temporaries make it much quicker."""
    matrix = np.empty((height, width))
    step = 1 + 2**15 // max(width, 1)
    for start in range(0, height, step):
        matrix[start : start + step] = rows_at(slice(start, start + step))
    return matrix


def kernel_between(a, b, kernel="gaussian", bandwidth=1.0):
    metric = "cityblock" if kernel == "laplacian" else "euclidean"
    a, b = np.asarray(a, float), np.asarray(b, float)

    def rows_at(strip):
        return PROFILES[kernel](cdist(a[strip], b, metric) / bandwidth)

    return in_strips(rows_at, len(a), len(b))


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


def adaptive_scales(points, queries=None, neighbors=10, kernel="gaussian"):
    """The bandwidths and the offsets of the adaptive rule."""
    metric = "cityblock" if kernel == "laplacian" else "euclidean"
    distances = cdist(points if queries is None else queries, np.unique(points, axis=0), metric)
    distances = np.sort(np.where(distances > 0, distances, np.inf), axis=1)
    places = np.minimum(neighbors, np.isfinite(distances).sum(axis=1)) - 1
    nearest, last = distances[:, 0], distances[np.arange(len(places)), places]
    return np.sqrt(np.maximum(last**2 - nearest**2, 0.02 * last**2) / 8), nearest


def scaled_kernel(a, b, scales_a, scales_b, kernel="gaussian"):
    a, b = np.asarray(a, float), np.asarray(b, float)
    h, r = (np.broadcast_to(values, len(a))[:, None] for values in scales_a)

    def root(distances, h, r):
        u = np.sqrt(np.maximum(distances**2 - r**2, 0)) / h
        # The Gaussian itself would underflow long before its root.
        return np.exp(-u * u / 4) if kernel == "gaussian" else np.sqrt(PROFILES[kernel](u))

    def rows_at(strip):
        distances = cdist(a[strip], b, "cityblock" if kernel == "laplacian" else "euclidean")
        return root(distances, h[strip], r[strip]) * root(distances, *scales_b)

    return in_strips(rows_at, len(a), len(b))


def rows_of(G, rows=None):
    """Rows of the adjacency matrix of a graph with a named kernel and any kind of bandwidth."""
    rows = np.arange(len(G)) if rows is None else np.asarray(rows)
    h, r = (np.broadcast_to(values, len(G)) for values in (G.bandwidth, G.offsets))
    weights = scaled_kernel(G.points[rows], G.points, (h[rows], r[rows]), (h, r), G.kernel.name)
    weights[np.arange(len(rows)), rows] = 0
    return weights


def blas_thread_counts():
    # Not a BLAS on OpenMP, such as faiss loads: that limit holds only in the thread that set it.
    pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "openmp"]
    return [pool["num_threads"] for pool in pools if pool["user_api"] == "blas"]
