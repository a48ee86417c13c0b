"""Runs STAG in the Python that has it: `PYTHON stag_worker.py JOB INPUT.npz OUTPUT.npz`."""

import sys
import time

import numpy as np
from stag.cluster import approximate_similarity_graph, spectral_cluster
from stag.kde import CKNSGaussianKDE
from stag.utility import DenseMat


def clusters(points, gamma):
    data = DenseMat(points)
    start = time.perf_counter()
    labels = spectral_cluster(approximate_similarity_graph(data, float(gamma)), 2)
    return time.perf_counter() - start, labels


def sums(points, gamma, rows, eps):
    """The seconds to build and to query all points, scaled up from `rows`, and those sums."""
    data, queries = DenseMat(points), DenseMat(points[rows])
    start = time.perf_counter()
    kde = CKNSGaussianKDE(data, float(gamma), eps=float(eps))
    built = time.perf_counter()
    means = kde.query(queries)
    seconds = built - start + (time.perf_counter() - built) * len(points) / len(rows)
    return seconds, means * len(points)


if __name__ == "__main__":
    job, source, target = sys.argv[1:]
    seconds, answer = {"clusters": clusters, "sums": sums}[job](**np.load(source))
    np.savez(target, seconds=seconds, answer=np.ravel(answer))
