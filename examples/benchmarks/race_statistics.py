"""The discrepancy against a dense test, and the representatives against apricot and k-means."""

from dataclasses import replace

import numpy as np
from measure import figures, mean_of, over_seeds, peer, percent, row, table, timed, verdict
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances, pairwise_distances_argmin_min
from sklearn.metrics.pairwise import rbf_kernel

import nx_kernelgraph as kg

PERMUTATIONS = 999
#: One image in this many of the first half is turned upside down.
DRIFTED_EVERY = 10
CHOSEN = 300


def our_test(points, bandwidth, seed):
    G = kg.KernelGraph(points, bandwidth=bandwidth)
    return kg.discrepancy(G, range(len(points) // 2), seed=seed)


def dense_test(points, bandwidth):
    """The statistic and the p-value for equal halves, from the float32 matrix and one product."""
    half = len(points) // 2
    weights = rbf_kernel(points.astype(np.float32), gamma=0.5 / bandwidth**2)
    np.fill_diagonal(weights, 0)
    signs = np.tile(np.float32([1, -1]).repeat(half), (PERMUTATIONS + 1, 1))
    np.random.default_rng(0).permuted(signs[1:], axis=1, out=signs[1:])
    contrasts = np.einsum("ij,ij->i", signs @ weights, signs, dtype=np.float64)
    total = weights.sum(dtype=np.float64)
    statistics = (total + contrasts) / (2 * half * (half - 1)) - (total - contrasts) / (2 * half**2)
    return statistics[0], np.mean(statistics >= statistics[0])


def discrepancy(settings):
    table(
        "A test for drift, against the dense matrix",
        f"""One in {DRIFTED_EVERY} of the first half's images is upside down, and the bandwidth is
        the median. The dense test holds the float32 matrix, and takes all {PERMUTATIONS}
        permutations in one product. The error is that of our statistic.""",
        *("data", "ours, s", "error", "p-value", "dense, s", "its p-value", "speed-up"),
    )
    for n in (2000, 20_000):
        label, points = settings.data("images", n)
        points = points[: len(points) // 2 * 2].copy()
        drifted = slice(0, len(points) // 2, DRIFTED_EVERY)
        points[drifted] = points[drifted, ::-1]
        bandwidth = kg.KernelGraph(points).bandwidth
        ours, runs = over_seeds(settings, our_test, points, bandwidth)
        theirs, (statistic, pvalue) = timed(dense_test, points, bandwidth, least=1)
        error = np.mean([abs(found.statistic / statistic - 1) for found in runs])
        our_pvalue = np.mean([found.pvalue for found in runs])
        row(
            *(label, figures(ours), percent(error)),
            *(f"{our_pvalue:.3f}", figures(theirs), f"{pvalue:.3f}", verdict(ours, theirs)),
        )


def our_choice(points, count, seed):
    return kg.representatives(kg.KernelGraph(points), count, seed=seed)


def by_k_means(points, count, seed):
    centres = KMeans(count, n_init=1, random_state=seed).fit(points).cluster_centers_
    return pairwise_distances_argmin_min(centres, points)[0]


def by_apricot(points, count, _seed):
    from apricot import FacilityLocationSelection

    distances = pairwise_distances(points).astype(np.float64)
    selection = FacilityLocationSelection(count, metric="precomputed", optimizer="lazy")
    return selection.fit(distances.max() - distances).ranking


def representatives(settings):
    label, points = settings.data("images", 15_000)
    count = min(CHOSEN, len(points) // 10)
    table(
        f"{count} representatives, against apricot and k-means",
        f"""Data: {label}. apricot runs the lazy greedy method on the dense matrix of distances.
        It draws no random numbers, and so has one run. For k-means the rows nearest to its centres
        count. The mean distance is that from a row to its nearest chosen one.""",
        *("method", "seconds", "mean distance", "speed-up"),
    )

    def mean_distance(chosen):
        return pairwise_distances_argmin_min(points, points[chosen])[1].mean()

    ours, runs = over_seeds(settings, our_choice, points, count, rehearsal=3000)
    row("ours", figures(ours), f"{mean_of(mean_distance, runs):.3f}", "")
    for name, call, seeds in [("apricot", by_apricot, 1), ("k-means", by_k_means, settings.seeds)]:
        theirs, runs = peer(replace(settings, seeds=seeds), call, points, count, rehearsal=1000)
        if runs is None:
            row(name, theirs, "", "")
        else:
            row(name, figures(theirs), f"{mean_of(mean_distance, runs):.3f}", verdict(ours, theirs))
