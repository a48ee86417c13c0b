"""Narrow kernels in many dimensions: clusters against neighbour graphs, and degrees."""

import math
import warnings
from functools import partial

import faiss
import numpy as np
from datasets import moved_components
from measure import (
    CORES,
    REHEARSED,
    exact_adaptive_degrees,
    figures,
    percent,
    row,
    sample,
    sum_error,
    table,
    timed,
    timed_once,
    verdict,
)
from race_sums import blas_degrees
from scipy.sparse import csr_matrix
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.metrics import normalized_mutual_info_score

import nx_kernelgraph as kg

NEIGHBOURS = 10
# The cells that faiss searches: the fewest that keep its graph in one piece, and enough to find
# nearly all true neighbours, as we do.
PROBES = 2, 16
GROWING = [30_000, 100_000, 300_000]
# After this many seconds a method gets no further seed.
PATIENCE = 10


def by_us(points, k, seed):
    G = kg.KernelGraph(points, bandwidth="adaptive")
    return kg.community_labels(G, kg.spectral_clustering(G, k, seed=seed))


def inverted_file(points):
    """faiss's index of √n cells."""
    index = faiss.index_factory(points.shape[1], f"IVF{math.isqrt(len(points))},Flat")
    index.cp.min_points_per_centroid, index.cp.max_points_per_centroid = 1, 40
    index.train(points)
    index.add(points)
    return index


def by_faiss(probes, points, k, seed):
    """scikit-learn's graph and clustering, with the neighbours from an inverted file."""
    index = inverted_file(points)
    index.nprobe = probes
    found = index.search(points, NEIGHBOURS)[1]
    rows, places = np.nonzero(found >= 0)
    links = csr_matrix((np.ones(len(rows)), (rows, found[rows, places])), (len(points),) * 2)
    peer = SpectralClustering(k, affinity="precomputed", eigen_solver="amg", random_state=seed)
    with warnings.catch_warnings(action="ignore"):  # of a graph in pieces, and of AMG's tolerance
        return peer.fit_predict((links + links.T) / 2)


PEERS = {f"faiss, {probes} cells": partial(by_faiss, probes) for probes in PROBES}
PEERS["k-means"] = lambda points, k, seed: KMeans(k, random_state=seed).fit_predict(points)


def nmi(truth, found):
    return normalized_mutual_info_score(truth, found, average_method="max")


def best_time_and_mean_score(method, points, truth):
    runs, k = [], len(np.unique(truth))
    while len(runs) < 3 and sum(seconds for seconds, _ in runs) < PATIENCE:
        runs.append(timed(method, points, k, len(runs), least=1, most=1))
    score = np.mean([nmi(truth, found) for _, found in runs])
    return min(seconds for seconds, _ in runs), f"{score:.2f}"


def clustering(settings):
    table(
        "Spectral clusters of embeddings, against neighbour graphs",
        f"""Ours has bandwidth="adaptive". faiss finds {NEIGHBOURS} neighbours in some of √n cells,
        and scikit-learn clusters that graph with AMG. NMI is the mutual information with the true
        classes over the larger of the two entropies, as a mean over up to three seeds.""",
        *("data", "method", "seconds", "NMI", "speed-up"),
    )
    for label, points, truth in settings.embeddings():
        by_us(points[sample(points, REHEARSED)], 10, 0)
        ours, score = best_time_and_mean_score(by_us, points, truth)
        row(label, "ours", figures(ours), score, "")
        for peer, method in PEERS.items():
            theirs, score = best_time_and_mean_score(method, points, truth)
            row(label, peer, figures(theirs), score, verdict(ours, theirs))


def with_degrees(points):
    G = kg.KernelGraph(points, bandwidth="adaptive")
    return G, G.weighted_degrees()


def degrees(settings):
    table(
        "All adaptive degrees, against an exact pass",
        """Our time includes the search for the bandwidths. That of the exact pass does not, and is
        for one bandwidth. The moved sets are principal components of the images and their shifts.
        The matrix has n² entries.""",
        *("data", "ours, s", "error", "matrix read", "exact, s", "speed-up"),
    )
    images = settings.data("images")
    moved = (moved_components(images[1], n, 50) for n in sorted({*map(settings.size, GROWING)}))
    for label, points in [
        images,
        *((f"moved, {len(X):,} × 50", X) for X in moved),
        settings.data("photograph"),
        *((f"{name}, {len(X):,} × {X.shape[1]}", X) for name, X, _ in settings.own),
    ]:
        ours, (G, found) = timed_once(with_degrees, points)
        rows = sample(points, 400)
        error = sum_error(found[rows], exact_adaptive_degrees(G, rows))
        theirs, _ = blas_degrees(points, points.std(), sample(points, 1024 * CORES))
        row(
            *(label, figures(ours), percent(error), percent(G.kernel_evaluations / len(G) ** 2)),
            *(figures(theirs), verdict(ours, theirs)),
        )
