"""The true spectral error of the two sparsifiers, against the dense Laplacian."""

import numpy as np
from datasets import moons, rings
from measure import row, table
from scipy.linalg import eigvalsh
from scipy.sparse.csgraph import laplacian
from sklearn.metrics.pairwise import rbf_kernel

import nx_kernelgraph as kg

POINTS = 2500
DEFAULT = ("resistance", 0.5)
RUNS = [("weight", 0.5), DEFAULT, ("resistance", 0.25)]


def spectral_error(kept, weights):
    """The least ε with (1-ε)L ≼ L_kept ≼ (1+ε)L. Cuts below 1e-10 of a volume are not seen."""
    degrees = weights.sum(axis=1)
    scales = np.outer(degrees**-0.5, degrees**-0.5)
    true = laplacian(weights) * scales + 1e-10 * np.eye(len(weights))
    return np.abs(eigvalsh(laplacian(kept - weights) * scales, true)).max()


def sparsifiers(settings):
    n = settings.size(POINTS)
    table(
        "The sparsifier's true error",
        f"""The least ε with (1-ε)L ≼ L_H ≼ (1+ε)L, from the dense Laplacian of {n:,} points. Cuts
        below 1e-10 of a volume are left out, as float64 cannot resolve them. Each column allows
        4n/ε² edges. At 1 or more, a cut may be lost altogether.""",
        *("data", "bandwidth", *(f"by {method}, ε = {epsilon}" for method, epsilon in RUNS)),
        "the default's worst seed",
    )
    for (label, points), bandwidth in [
        (("Rings", rings(n)[0]), 140.0),
        (("Rings", rings(n)[0]), 20.0),
        (("moons", moons(n)[0]), 0.1),
        (settings.data("photograph", POINTS), 0.1),
        (settings.data("places", POINTS), 10.0),
        (settings.data("images", POINTS), 2.0),
    ]:
        weights = rbf_kernel(points.astype(float), gamma=0.5 / bandwidth**2)
        np.fill_diagonal(weights, 0)
        G = kg.KernelGraph(points, bandwidth=bandwidth)
        errors = np.empty((len(RUNS), settings.seeds))
        for run, (method, epsilon) in enumerate(RUNS):
            for seed in range(settings.seeds):
                H = kg.sparsify(G, epsilon, method=method, seed=seed)
                errors[run, seed] = spectral_error(H.to_scipy().toarray(), weights)
        means = (f"{error:,.2f}" for error in errors.mean(axis=1))
        row(
            label.partition(",")[0],
            f"{bandwidth:g}",
            *means,
            f"{errors[RUNS.index(DEFAULT)].max():.2f}",
        )
