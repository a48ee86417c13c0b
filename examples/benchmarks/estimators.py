"""The three built-in estimators, on the same data at the same error."""

import time

import numpy as np
from measure import EPSILON, exact_degrees, figures, row, sample, table

import nx_kernelgraph as kg

CASES = [
    ("photograph", [("gaussian", 0.5), ("laplacian", 0.1)]),
    ("digits", [("laplacian", 130.0), ("gaussian", 3.0)]),
]


def entries(points, kernel, bandwidth, estimator, nodes, exact):
    """Evaluations a query, the share within EPSILON, and the seconds for all degrees."""
    # A first run on a few points compiles the code, so that the second does not time that.
    few = points[sample(points, 5000)]
    kg.KernelGraph(few, kernel, bandwidth, estimator=estimator).weighted_degrees([0])

    G = kg.KernelGraph(points, kernel, bandwidth, epsilon=EPSILON, estimator=estimator)
    # The tree answers a whole leaf at once, and in many dimensions it finds degrees while it is
    # built. So it is charged for everything, on all nodes. The others cost the same for each query
    # however many there are.
    whole = estimator == "auto"
    start = time.perf_counter()
    if not whole:
        G.kde(points[:1])
    built, before = time.perf_counter(), G.kernel_evaluations
    asked = len(G.weighted_degrees(None if whole else nodes))
    seconds = built - start + (time.perf_counter() - built) * len(G) / asked
    cost = (G.kernel_evaluations - before) / asked
    share = np.mean(np.abs(G.weighted_degrees(nodes) - exact) <= EPSILON * exact)
    return figures(cost), f"{share:.1%}", figures(seconds)


def compare(settings):
    table(
        "The three estimators",
        """Our engine ("auto") and the paper's two, one run each. The time is that to build and to
        find all degrees. Those of "uniform" and "hashing" are timed on a sample and scaled up.""",
        *("data", "kernel, bandwidth", "median degree", "estimator", "evaluations a query"),
        *(f"within {EPSILON:.0%}", "seconds"),
        naming=3,
    )
    for name, kernels in CASES:
        label, points = settings.data(name)
        nodes = sample(points, 500)
        for kernel, bandwidth in kernels:
            exact = exact_degrees(points, bandwidth, nodes, kernel)
            for estimator in "auto", "uniform", "hashing":
                row(
                    *(label, f"{kernel}, {bandwidth:g}", figures(np.median(exact)), estimator),
                    *entries(points, kernel, bandwidth, estimator, nodes, exact),
                )
