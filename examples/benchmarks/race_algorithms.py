"""Clustering, PageRank and low rank, against scikit-learn and NumPy."""

import warnings
from functools import partial
from importlib.util import find_spec

import networkx as nx
import numpy as np
from datasets import moons
from measure import (
    CORES,
    figures,
    mean_of,
    on_all_cores,
    over_seeds,
    percent,
    row,
    sample,
    table,
    timed,
    verdict,
)
from race_sums import exponentiate, factors
from sklearn.cluster import SpectralClustering
from sklearn.kernel_approximation import Nystroem
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import pairwise_kernels

import nx_kernelgraph as kg

GAMMA = 50.0
# LOBPCG is the quicker of its solvers for a dense matrix.
RBF = {"RBF, LOBPCG": {"gamma": GAMMA, "eigen_solver": "lobpcg"}}
NEIGHBOURS = {"10 neighbours, AMG": {"affinity": "nearest_neighbors", "eigen_solver": "amg"}}
RANK, COLUMNS = 50, 1000


def our_clusters(points, seed=0):
    G = kg.KernelGraph(points, gamma=GAMMA, seed=seed)
    return kg.community_labels(G, kg.spectral_clustering(G, 2, seed=seed))


def their_clusters(points, options, seed):
    # It warns that the neighbour graph falls apart, which here is the right answer.
    with warnings.catch_warnings(action="ignore"):
        model = SpectralClustering(2, n_jobs=CORES, random_state=seed, **options)
        return model.fit_predict(points)


def clustering(settings):
    table(
        "Spectral clustering, against scikit-learn",
        f"""Two moons, with gamma = {GAMMA:g}. RBF clusters the same graph as we do, and needs n²
        memory. The neighbour graph is another graph. ARI is the adjusted Rand index against the
        true moons: 1 is perfect.""",
        *("points", "method", "seconds", "ARI", "speed-up"),
    )
    for n, peers in (10_000, RBF | NEIGHBOURS), (1_000_000, NEIGHBOURS):
        points, truth = moons(settings.size(n))
        label = f"{len(points):,}"
        ari = partial(adjusted_rand_score, truth)
        ours, runs = over_seeds(settings, our_clusters, points)
        row(label, "ours", figures(ours), f"{mean_of(ari, runs):.3f}", "")
        for name, options in peers.items():
            if options.get("eigen_solver") == "amg" and not find_spec("pyamg"):
                row(label, name, "needs pyamg", "", "")
                continue
            theirs, runs = over_seeds(settings, their_clusters, points, options, rehearsal=0)
            score = mean_of(ari, runs)
            row(label, name, figures(theirs), f"{score:.3f}", verdict(ours, theirs))


def pagerank(settings, bandwidth=0.1, alpha=0.85):
    label, points = settings.data("photograph", 30_000)
    n = len(points)
    table(
        "PageRank, against a dense matrix",
        f"""Data: {label}, at bandwidth {bandwidth:g}. The matrix is float32, and is built on all
        cores. Both stop at networkx's default tolerance. The error is the L1 distance from the
        ranks to which the dense iteration converges.""",
        *("method", "seconds", "error", "speed-up"),
    )

    def dense():
        (left, right), matrix = factors(points, bandwidth), np.empty((n, n), np.float32)

        def fill(i):
            exponentiate(np.matmul(left[i : i + 16], right.T, out=matrix[i : i + 16]))

        on_all_cores(fill, range(0, n, 16))
        np.fill_diagonal(matrix, 0)
        return matrix

    def by_numpy(tolerance=n * 1e-6):
        matrix, ranks, change = dense(), np.full(n, 1 / n, np.float32), np.inf
        degrees = matrix @ np.ones_like(ranks)
        while change >= tolerance:
            ranks, last = (1 - alpha) / n + alpha * (matrix @ (ranks / degrees)), ranks
            change = np.abs(ranks - last).sum()
        return ranks

    def by_us():
        ranks = nx.pagerank(kg.KernelGraph(points, bandwidth=bandwidth), alpha)
        return np.fromiter(ranks.values(), float)

    exact = by_numpy(tolerance=1e-5)
    (ours, found), (theirs, ranks) = timed(by_us), timed(by_numpy, least=1)
    row("ours", figures(ours), percent(np.abs(found - exact).sum()), "")
    row("NumPy", figures(theirs), percent(np.abs(ranks - exact).sum()), verdict(ours, theirs))


def our_factor(points, kernel, gamma, seed):
    values, vectors = kg.low_rank(kg.KernelGraph(points, kernel, gamma=gamma), RANK, seed=seed)
    return vectors * np.sqrt(values)


def nystroem_factor(points, kernel, gamma, columns, seed):
    """The best factor of RANK columns that Nystroem's features hold."""
    peer = Nystroem(kernel, gamma=gamma, n_components=columns, random_state=seed)
    # BLAS has threads of its own, but the L1 distances need joblib's.
    features = peer.set_params(n_jobs=CORES if kernel == "laplacian" else 1).fit_transform(points)
    return features @ np.linalg.eigh(features.T @ features).eigenvectors[:, -RANK:]


def low_rank(settings):
    label, points = settings.data("images", 10_000)
    table(
        f"Rank {RANK}, against scikit-learn's Nystroem",
        f"""Data: {label}, at the median bandwidth. Nystroem's features are cut to their best rank
        {RANK}, within its time. The error is relative, in the Frobenius norm, on sampled rows.""",
        *("kernel", "method", "seconds", "error", "speed-up"),
    )
    rows = sample(points, 300)
    for kernel in "laplacian", "rbf":
        median = kg.KernelGraph(points, kernel).bandwidth
        gamma = 1 / median if kernel == "laplacian" else 0.5 / median**2
        exact = pairwise_kernels(points[rows], points, kernel, gamma=gamma, n_jobs=CORES)

        def error(factor, exact=exact):
            return np.linalg.norm(exact - factor[rows] @ factor.T) / np.linalg.norm(exact)

        # Each kernel compiles code of its own, so each gets its own rehearsal.
        our_factor(points, kernel, gamma, 0)
        ours, runs = over_seeds(settings, our_factor, points, kernel, gamma, rehearsal=0)
        row(kernel, "ours", figures(ours), percent(mean_of(error, runs), 2), "")
        for columns in min(COLUMNS, len(points)), 4 * RANK:
            options = kernel, gamma, columns
            theirs, runs = over_seeds(settings, nystroem_factor, points, *options, rehearsal=0)
            name = f"Nystroem, {columns:,} columns"
            score = percent(mean_of(error, runs), 2)
            row(kernel, name, figures(theirs), score, verdict(ours, theirs))
