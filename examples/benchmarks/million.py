"""Each job on a million embeddings. It starts itself anew for each side, to measure the memory."""

import json
import subprocess
import sys
import tempfile
import threading
import warnings
from collections import defaultdict
from functools import partial
from importlib.util import find_spec
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # for datasets.py

import datasets
import numpy as np
from measure import (
    REHEARSED,
    TUNING,
    exact_adaptive_degrees,
    figures,
    one_time,
    peak_gib,
    row,
    sample,
    say,
    sum_error,
    table,
    verdict,
)
from race_topics import PEER_REHEARSAL, accuracy, evoc_levels
from sklearn.metrics import normalized_mutual_info_score

import nx_kernelgraph as kg

POINTS, DIMENSIONS, LABELS_A_CLASS = 1_050_000, 256, 100
# A side's run is stopped after this many seconds.
PATIENCE = 900
SEARCH, HIERARCHY = "the graph, with its search", "`hierarchy`, all levels"
BEST_NMI, ACCURACY = "NMI {:.2f} at the best level", "accuracy {:.2f}"


def best_nmi(levels, truth):
    return [max(normalized_mutual_info_score(truth, one, average_method="max") for one in levels)]


def our_jobs(points, truth, seed):
    """Each job's name, its call, the scores of its result, and their format. They share a graph."""
    made = []

    def make():
        made.append(kg.KernelGraph(points, bandwidth="adaptive", seed=seed))

    yield SEARCH, make, lambda _: [], ""
    G, some = made[0], sample(points, 100_000)
    known = {row: truth[row] for row in sample(points, min(10 * LABELS_A_CLASS, len(G) // 5))}

    def levels():
        tree = kg.hierarchy(G, seed=seed)
        return [kg.community_labels(G, tree.clusters(k)) for k in tree.levels or [None]]

    def layout():
        return np.array([*kg.layout(G, seed=seed).values()])

    def labels():
        return kg.propagate_labels(G, known, seed=seed)

    def diffusion():
        return kg.diffusion_map(G, 10, alpha=0, seed=seed).vectors

    def votes(places):
        return [accuracy(places[some], truth[some])]

    def cost_and_error(degrees):
        read, rows = G.kernel_evaluations / len(G) ** 2, sample(points, 100)
        return [read, sum_error(degrees[rows], exact_adaptive_degrees(G, rows))]

    def right(found):
        return [np.mean(np.array([found[node] for node in G]) == truth)]

    yield HIERARCHY, levels, partial(best_nmi, truth=truth), BEST_NMI
    yield "`layout`", layout, votes, ACCURACY
    yield (
        "all degrees",
        G.weighted_degrees,
        cost_and_error,
        "{:.1%} of the matrix read, error {:.1%}",
    )
    yield f"`propagate_labels`, from {len(known):,}", labels, right, ACCURACY
    yield "`diffusion_map(G, 10, alpha=0)`", diffusion, votes, ACCURACY


def evoc_jobs(points, truth, seed):
    levels = partial(evoc_levels, points, seed)
    yield "EVoC, all levels", levels, partial(best_nmi, truth=truth), BEST_NMI


SIDES = {"ours": (our_jobs, REHEARSED), "EVoC": (evoc_jobs, PEER_REHEARSAL)}


def work(side, folder, seed):
    """Prints a line of JSON for each job, after a run on a few points that compiles them."""
    points, truth = (np.load(Path(folder, f"{name}.npy")) for name in ("points", "truth"))
    jobs, rehearsal = SIDES[side]
    with warnings.catch_warnings(action="ignore"):
        for _, call, _, _ in jobs(points[:rehearsal], truth[:rehearsal], seed):
            call()
    for name, call, judge, form in jobs(points, truth, seed):
        with warnings.catch_warnings(record=True, action="always") as caught:
            seconds, result = one_time(call)
        peak = peak_gib()
        messages = [f"{one.category.__name__}: {one.message}" for one in caught]
        print(json.dumps([name, form, seconds, peak, judge(result), messages]), flush=True)
        del result


def one_run(side, folder, seed):
    command = [sys.executable, __file__, side, folder, str(seed)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as job:
        limit = threading.Timer(PATIENCE, job.kill)
        limit.start()
        try:
            yield from map(json.loads, job.stdout)
        finally:
            limit.cancel()
    if job.returncode:
        raise ChildProcessError(f"{side}: status {job.returncode}; the limit is {PATIENCE} s")


def measured(settings, side, folder):
    """Yields each job's name, best time, highest peak, mean scores and warnings.

    It then raises any failure.
    """
    runs = defaultdict(list)
    failure = None
    try:
        for seed in range(settings.seeds):
            for name, form, *run in one_run(side, folder, seed):
                runs[name, form].append(run)
            if sum(of_job[0][0] for of_job in runs.values()) > settings.one_run_above:
                break
    except ChildProcessError as error:
        failure = error
    for (name, form), of_job in runs.items():
        times, peaks, scores, messages = zip(*of_job, strict=True)
        result = form.format(*np.mean(scores, axis=0))
        yield name, min(times), max(peaks), result, sorted(set().union(*messages))
    if failure:
        raise failure


def print_warnings(warned):
    """`warned` holds the messages of each of our jobs that finished."""
    for job, messages in warned.items():
        for message in messages:
            say(f"{job} gave {message}")
    if not any(warned.values()):
        say("None of our jobs in the table gave a warning.")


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
        until then. The speed-up is for our first two rows together. {TUNING}""",
        *("job", "seconds", "peak GiB", "result", "speed-up"),
    )
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "points"), datasets.moved_components(images, n, DIMENSIONS))
        np.save(Path(folder, "truth"), np.resize(truth, n))
        times = {}
        warned = {}
        try:
            for job, seconds, peak, result, messages in measured(settings, "ours", folder):
                times[job] = seconds
                warned[job] = messages
                row(job, figures(seconds), f"{peak:.1f}", result, "")
        finally:  # a later job's failure leaves the race whole
            if not find_spec("evoc"):
                row("EVoC, all levels", "needs evoc", "", "", "")
            elif HIERARCHY in times:
                for job, seconds, peak, result, _ in measured(settings, "EVoC", folder):
                    gain = verdict(times[SEARCH] + times[HIERARCHY], seconds)
                    row(job, figures(seconds), f"{peak:.1f}", result, gain)
            print_warnings(warned)


if __name__ == "__main__":
    work(sys.argv[1], sys.argv[2], int(sys.argv[3]))
