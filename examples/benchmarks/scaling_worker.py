"""Does one job on the paper's Rings in a new process, and prints its figures as JSON.

`python scaling_worker.py JOB POINTS WARM_UP_POINTS`. Until the job is done it imports only what a
user's script would, since its time and memory are what is measured.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

import nx_kernelgraph as kg

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # for datasets.py

from datasets import rings

BANDWIDTH = 5.0
# Beyond this a weight is below 1e-13, and the exact sums that check ours leave it out.
REACH = 8 * BANDWIDTH


def balls(points, count):
    """Around three points: the rows of the `count` nearest, and their exact degrees."""
    from measure import exact_degrees, sample

    for centre in points[sample(points, 3)]:
        distances = np.linalg.norm(points - centre, axis=1)
        ball = np.argpartition(distances, count)[:count]
        around = np.flatnonzero(distances <= distances[ball].max() + REACH)
        yield ball, exact_degrees(points[around], BANDWIDTH, np.searchsorted(around, ball))


def degree_error(points, degrees):
    from measure import exact_degrees, sample, sum_error

    rows = sample(points, 100 if len(points) > 10**6 else 300)
    return sum_error(degrees[rows], exact_degrees(points, BANDWIDTH, rows))


def cut_error(points, H):
    """The largest relative error of the cuts around three balls of up to 200 points."""
    from measure import exact_degrees

    weights, errors = H.to_scipy(), []
    for ball, degrees in balls(points, min(200, len(points) // 10)):
        exact = degrees.sum() - exact_degrees(points[ball], BANDWIDTH, np.arange(len(ball))).sum()
        errors.append(abs((weights[ball].sum() - weights[ball][:, ball].sum()) / exact - 1))
    return max(errors)


JOBS = {
    "degrees": (kg.KernelGraph.weighted_degrees, degree_error),
    "sparsify": (lambda G: kg.sparsify(G, seed=0), cut_error),
}


def main(job, n, warm_up):
    work, error_of = JOBS[job]
    if warm_up:
        work(kg.KernelGraph(rings(warm_up)[0], bandwidth=BANDWIDTH))
    points, start = rings(n)[0], time.time()
    answer = work(kg.KernelGraph(points, bandwidth=BANDWIDTH))
    end = time.time()
    from measure import peak_gib

    peak = peak_gib()
    print(json.dumps({"start": start, "end": end, "peak": peak, "error": error_of(points, answer)}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
