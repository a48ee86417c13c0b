"""Clustering and kernel sums, against STAG (Macgregor and Sun), which runs in another Python."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from datasets import moons
from measure import (
    exact_degrees,
    figures,
    our_degrees,
    percent,
    row,
    sample,
    say,
    sum_error,
    table,
    timed,
    verdict,
)
from race_algorithms import GAMMA, our_clusters
from sklearn.metrics import adjusted_rand_score

WORKER = Path(__file__).with_name("stag_worker.py")


def stag_entries(settings, ours, judge, job, **inputs):
    """STAG's time, what `judge` says of its answer, and the verdict; or why there are none."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "input.npz"), Path(folder, "output.npz")
        np.savez(source, **inputs)
        command = [settings.stag, WORKER, job, source, target]
        try:
            done = subprocess.run(command, capture_output=True, timeout=settings.stag_limit)
        except subprocess.TimeoutExpired:
            return f"stopped after {settings.stag_limit:g} s", "", ""
        if done.returncode:
            lines = done.stderr.decode(errors="replace").strip().splitlines()
            return f"failed: {lines[-1] if lines else f'exit code {done.returncode}'}", "", ""
        with np.load(target) as result:
            theirs = float(result["seconds"])
            return figures(theirs), judge(result["answer"]), verdict(ours, theirs)


def race_clusters(settings, n):
    points, truth = moons(settings.size(n))

    def judge(labels):
        return f"{adjusted_rand_score(truth, labels):.4f}"

    ours, labels = timed(our_clusters, points)
    entries = stag_entries(settings, ours, judge, "clusters", points=points, gamma=GAMMA)
    row(f"{len(points):,}", figures(ours), judge(labels), *entries)


def race_sums(settings, name, n, bandwidth, their_epsilons):
    label, points = settings.data(name, n)
    rows = sample(points, 500)
    exact = exact_degrees(points, bandwidth, rows) + 1

    def judge(sums):
        return percent(sum_error(sums, exact))

    ours, (degrees, _) = timed(our_degrees, points, bandwidth)
    row(label, f"{bandwidth:g}", "ours", figures(ours), judge(degrees[rows] + 1), "")
    for eps in their_epsilons:
        inputs = {"points": points, "gamma": 0.5 / bandwidth**2, "rows": rows, "eps": eps}
        entries = stag_entries(settings, ours, judge, "sums", **inputs)
        row(label, f"{bandwidth:g}", f"STAG, eps = {eps:g}", *entries)


def race(settings):
    if settings.stag is None:
        print("\n## Against STAG")
        say("Left out. STAG needs a Python of its own: see --stag in --help.")
        return
    table(
        "Spectral clustering, against STAG",
        f"""Two moons, with gamma = {GAMMA:g}. STAG builds its approximate similarity graph and
        clusters it. Each side has one seed. Starting STAG's process and passing
        the data are not timed.""",
        *("points", "ours, s", "ARI", "STAG, s", "its ARI", "speed-up"),
    )
    for n in 2000, 10_000, 30_000:
        race_clusters(settings, n)
    table(
        "All degrees, against STAG's CKNS estimator",
        """STAG's queries are timed on a sample and scaled up; its default eps is 1. The errors are
        those of the degree plus 1, since it cannot leave a point out of its own sum.""",
        *("data", "bandwidth", "method", "seconds", "error", "speed-up"),
        naming=2,
    )
    race_sums(settings, "photograph", 50_000, 0.1, [1.0, 0.5])
    race_sums(settings, "images", 5000, 5.0, [1.0])
