"""scikit-learn's KernelDensity serves a kernel graph: walks, a sparsifier and triangles.

Run it with ``python examples/custom_estimator.py``. docs/estimators.md has the contract.
"""

import numpy as np
from sklearn.datasets import make_moons
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KernelDensity

import nx_kernelgraph as kg


def build(points, kernel, bandwidth, epsilon, seed):
    if kernel.name != "gaussian":
        raise ValueError("this estimator knows only the Gaussian kernel")
    kde = KernelDensity(bandwidth=bandwidth, rtol=epsilon).fit(points)
    # KernelDensity gives the log of a normalized mean, and the graph wants a plain sum.
    n, d = points.shape
    log_scale = np.log(n) + d / 2 * np.log(2 * np.pi * bandwidth**2)
    return lambda queries: np.exp(kde.score_samples(queries) + log_scale)


def main(n=3000, bandwidth=0.15):
    points, moon = make_moons(n, noise=0.05, random_state=0)
    G = kg.KernelGraph(points, bandwidth=bandwidth, estimator=build)
    dense = rbf_kernel(points, gamma=0.5 / bandwidth**2) - np.eye(n)  # only to compare with

    error = np.abs(G.weighted_degrees() / dense.sum(axis=1) - 1).max()
    print(f"degrees: the largest error is {error:.1%}")

    walks = G.random_walks(range(500), 20, seed=0)
    stayed = np.mean(moon[walks[:, 0]] == moon[walks[:, -1]])
    print(f"walks: {stayed:.0%} end on the moon where they began")

    H = kg.sparsify(G, edges=10 * n, method="weight", seed=0)
    left = points[:, 0] < 0.5
    cut, exact_cut = (weights[left][:, ~left].sum() for weights in (H.to_scipy(), dense))
    print(f"sparsifier: {H.number_of_edges():,} edges; a cut of {cut:.4g} (exact {exact_cut:.4g})")

    triangles, exact = kg.triangle_weight(G, seed=0), np.sum(dense @ dense * dense) / 6
    print(f"triangles: a total weight of {triangles:.4g} (exact {exact:.4g})")


if __name__ == "__main__":
    main()
