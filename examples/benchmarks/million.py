"""Each job on a million embeddings. It starts itself anew for each side, to measure the memory."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from importlib.util import find_spec
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # for datasets.py

import datasets
import numpy as np
from measure import (
    REHEARSED,
    exact_adaptive_degrees,
    figures,
    peak_gib,
    percent,
    row,
    sample,
    sum_error,
    table,
    verdict,
)
from race_topics import PEER_REHEARSAL, accuracy, evoc_levels
from sklearn.metrics import normalized_mutual_info_score

import nx_kernelgraph as kg

POINTS, DIMENSIONS, LABELS_A_CLASS = 1_050_000, 256, 100
# A side is stopped after this many seconds.
PATIENCE = 900
SEARCH, HIERARCHY = "the graph, with its search", "`hierarchy`, all levels"


def best_nmi(levels, truth):
    scores = (normalized_mutual_info_score(truth, one, average_method="max") for one in levels)
    return f"NMI {max(scores):.2f} at the best level"


def our_jobs(points, truth):
    """Each job's name, its call, and what to say of its result. They share one graph."""
    made = []
    yield SEARCH, lambda: made.append(kg.KernelGraph(points, bandwidth="adaptive")), lambda _: ""
    G, some = made[0], sample(points, 100_000)

    def levels():
        tree = kg.hierarchy(G, seed=0)
        return [kg.community_labels(G, tree.clusters(k)) for k in tree.levels or [None]]

    def votes(places):
        return f"accuracy {accuracy(places[some], truth[some]):.2f}"

    def error(degrees):
        read, rows = percent(G.kernel_evaluations / len(G) ** 2), sample(points, 100)
        found = sum_error(degrees[rows], exact_adaptive_degrees(G, rows))
        return f"{read} of the matrix read, error {percent(found)}"

    def right(labels):
        return f"accuracy {np.mean(np.array([labels[node] for node in G]) == truth):.2f}"

    known = {row: truth[row] for row in sample(points, min(10 * LABELS_A_CLASS, len(G) // 5))}
    yield HIERARCHY, levels, lambda found: best_nmi(found, truth)
    yield "`layout`", lambda: kg.layout(G, seed=0), lambda found: votes(np.array([*found.values()]))
    yield "all degrees", G.weighted_degrees, error
    spread = f"`propagate_labels`, from {len(known):,}"
    yield spread, lambda: kg.propagate_labels(G, known, seed=0), right
    mapped = "`diffusion_map(G, 10, alpha=0)`"
    yield mapped, lambda: kg.diffusion_map(G, 10, alpha=0, seed=0).vectors, votes


def evoc_jobs(points, truth):
    yield "EVoC, all levels", lambda: evoc_levels(points), lambda found: best_nmi(found, truth)


SIDES = {"ours": (our_jobs, REHEARSED), "EVoC": (evoc_jobs, PEER_REHEARSAL)}


def work(side, folder):
    """Prints a line of JSON for each job, after a run on a few points that compiles them."""
    points, truth = (np.load(Path(folder, f"{name}.npy")) for name in ("points", "truth"))
    jobs, rehearsal = SIDES[side]
    for _, call, _ in jobs(points[:rehearsal], truth[:rehearsal]):
        call()
    for name, call, judge in jobs(points, truth):
        start = time.perf_counter()
        result = call()
        seconds, peak = time.perf_counter() - start, peak_gib()
        print(json.dumps([name, seconds, peak, judge(result)]), flush=True)
        del result


def measured(side, folder):
    with subprocess.Popen([sys.executable, __file__, side, folder], stdout=subprocess.PIPE) as job:
        (limit := threading.Timer(PATIENCE, job.kill)).start()
        try:
            yield from map(json.loads, job.stdout)
        finally:
            limit.cancel()
    if job.returncode:
        raise ChildProcessError(f"{side}: status {job.returncode}; the limit is {PATIENCE} s")


def race(settings):
    n, images = settings.size(POINTS), datasets.fashion_mnist()
    name, images, truth = (
        ("MNIST", *datasets.mnist())
        if images is None
        else ("Fashion-MNIST", images, datasets.fashion_classes())
    )
    table(
        "A million embeddings",
        f"""Data: {name}'s images and their shifts, on principal components: {n:,} × {DIMENSIONS},
        or {n * DIMENSIONS / 2**28:.1f} GiB. Our jobs run in this order on one adaptive graph, and
        so each reuses the search and the degrees before it. The memory is the peak of the process
        until then. The speed-up is for our first two rows together.""",
        *("job", "seconds", "peak GiB", "result", "speed-up"),
    )
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "points"), datasets.moved_components(images, n, DIMENSIONS))
        np.save(Path(folder, "truth"), np.resize(truth, n))
        times = {}
        try:
            for job, seconds, peak, result in measured("ours", folder):
                times[job] = seconds
                row(job, figures(seconds), f"{peak:.1f}", result, "")
        finally:  # a later job's failure leaves the race whole
            if not find_spec("evoc"):
                row("EVoC, all levels", "needs evoc", "", "", "")
            elif HIERARCHY in times:
                for job, seconds, peak, result in measured("EVoC", folder):
                    gain = verdict(times[SEARCH] + times[HIERARCHY], seconds)
                    row(job, figures(seconds), f"{peak:.1f}", result, gain)


if __name__ == "__main__":
    work(*sys.argv[1:])
