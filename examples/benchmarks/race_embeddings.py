"""Narrow kernels in many dimensions: clusters against neighbour graphs, and degrees."""

import math
import warnings
from functools import partial

import faiss
import numpy as np
from datasets import moved_components
from measure import (
    CORES,
    TUNING,
    exact_adaptive_degrees,
    figures,
    mean_of,
    over_seeds,
    percent,
    row,
    sample,
    sum_error,
    table,
    timed_once,
    verdict,
)
from race_sums import blas_degrees
from scipy.sparse import csr_matrix
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.metrics import normalized_mutual_info_score

import nx_kernelgraph as kg

NEIGHBOURS = 10
# The cells that faiss searches: the fewest that keep its graph connected, and enough to find
# nearly all true neighbours, as we do.
PROBES = 2, 16
GROWING = [30_000, 100_000, 300_000]


def by_us(points, k, seed):
    G = kg.KernelGraph(points, bandwidth="adaptive", seed=seed)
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
    with warnings.catch_warnings(
        action="ignore"
    ):  # of a disconnected graph, and of AMG's tolerance
        return peer.fit_predict((links + links.T) / 2)


PEERS = {f"faiss, {probes} cells": partial(by_faiss, probes) for probes in PROBES}
PEERS["k-means"] = lambda points, k, seed: KMeans(k, random_state=seed).fit_predict(points)


def nmi(truth, found):
    return normalized_mutual_info_score(truth, found, average_method="max")


def clustering(settings):
    table(
        "Spectral clusters of embeddings, against neighbour graphs",
        f"""Ours has bandwidth="adaptive". faiss finds {NEIGHBOURS} neighbours in some of √n cells,
        and scikit-learn clusters that graph with AMG. NMI is the mutual information with the true
        classes over the larger of the two entropies. {TUNING}""",
        *("data", "method", "seconds", "NMI", "speed-up"),
    )
    for label, points, truth in settings.embeddings():
        k = len(np.unique(truth))
        score = partial(nmi, truth)
        ours, runs = over_seeds(settings, by_us, points, k)
        row(label, "ours", figures(ours), f"{mean_of(score, runs):.2f}", "")
        for peer, method in PEERS.items():
            theirs, runs = over_seeds(settings, method, points, k, rehearsal=0)
            row(label, peer, figures(theirs), f"{mean_of(score, runs):.2f}", verdict(ours, theirs))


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
