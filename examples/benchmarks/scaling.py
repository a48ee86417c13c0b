"""How the cost depends on the number of points, on the bandwidth, and on numba's cache."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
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
from race_sums import blas_degrees

WORKER = Path(__file__).with_name("scaling_worker.py")
SIZES = [10_000, 100_000, 1_000_000, 10_000_000]
SWEEPS = [
    ("photograph", 100_000, [0.003, 0.03, 0.1, 1.0]),
    ("images", 15_000, [0.5, 1.0, 2.0, 3.0, 10.0]),
]
# Exact sums could use symmetry to halve their time, so a smaller gain than this is none.
LEAST_GAIN = 2


def in_new_process(job, n, warm_up=0, **environment):
    command = [sys.executable, WORKER, job, str(n), str(warm_up)]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def save(figure, name, description):
    figure.savefig(name, dpi=110)
    say(f"![{description}]({name})")


def growth(settings):
    table(
        "Time and memory against the number of points",
        """The paper's Rings, at bandwidth 5. Each row is one run in a process of its own, after a
        small one that loads the compiled code. The memory is the peak of that whole process, on
        Linux only. A sparsifier has epsilon 0.5. Its error is that of the worst of three cuts
        around balls of points, and so only a lower bound on its spectral error. To measure it
        takes a copy of the matrix, and so about 9 GiB at ten million points.""",
        *("points", "degrees, s", "GiB", "error", "sparsify, s", "its GiB", "its error"),
    )
    jobs, sizes = {"degrees": [], "sparsify": []}, np.unique([settings.size(n) for n in SIZES])
    for n in sizes:
        entries = []
        for job, runs in jobs.items():
            run = in_new_process(job, n, warm_up=min(n, 30_000))
            runs.append((run["end"] - run["start"], run["peak"]))
            entries += figures(runs[-1][0]), f"{run['peak']:.2f}", percent(run["error"])
        row(f"{n:,}", *entries)
    figure = Figure(figsize=(10, 4), layout="constrained")
    clock, memory = figure.subplots(1, 2)
    for job, runs in jobs.items():
        times, peaks = np.transpose(runs)
        clock.loglog(sizes, times, marker="o", label=job)
        guide = clock.loglog(sizes, times[-1] * sizes / sizes[-1], ":", color="gray")[0]
        memory.semilogx(sizes, peaks, marker="o", label=job)
    guide.set_label("linear growth")
    clock.set(title="Time", xlabel="points", ylabel="seconds")
    memory.set(title="Peak memory of the process", xlabel="points", ylabel="GiB", ylim=(0, None))
    clock.legend()
    memory.legend()
    save(figure, "benchmark_growth.png", "Time and memory against the number of points")


def sweep(label, points, widths):
    """Prints a row for each bandwidth. Returns our times and costs, and the time of exact sums."""
    rows, times, costs = sample(points, 500), [], []
    # Exact sums cost the same at every bandwidth.
    theirs, _ = blas_degrees(points, widths[-1], sample(points, 2048))
    for width in widths:
        exact = exact_degrees(points, width, rows)
        ours, (found, cost) = timed(our_degrees, points, width)
        times.append(ours)
        costs.append(cost)
        row(
            *(label, f"{width:g}", figures(np.median(exact)), figures(cost), figures(ours)),
            *(percent(sum_error(found[rows], exact)), verdict(ours, theirs)),
        )
    return np.array(times), costs, theirs


def draw_sweep(axes, widths, ours, exact, no_gain):
    axes.loglog(widths, ours, marker="o", label="ours")
    axes.plot(widths, [exact] * len(widths), "k--", label="exact sums")
    borders = np.r_[widths[0], np.sqrt(np.multiply(widths[:-1], widths[1:])), widths[-1]]
    for count, place in enumerate(np.flatnonzero(no_gain)):
        label = None if count else f"no gain (under {LEAST_GAIN}× in time)"
        axes.axvspan(*borders[place : place + 2], color="C3", alpha=0.15, lw=0, label=label)
    axes.set_xticks(widths, [f"{width:g}" for width in widths])
    axes.set_xticks([], minor=True)


def bandwidth(settings):
    table(
        "Cost against the bandwidth",
        f"""All degrees. Exact sums are float32 BLAS on all cores, timed on a sample of rows and
        scaled up. Symmetry could halve their time, so the plot shades the bandwidths at which we
        are less than {LEAST_GAIN}× faster.""",
        *("data", "bandwidth", "median degree", "evaluations a point", "ours, s", "error"),
        "speed-up",
    )
    figure = Figure(figsize=(10, 7), layout="constrained")
    for (top, bottom), (name, n, widths) in zip(figure.subplots(2, 2).T, SWEEPS, strict=True):
        label, points = settings.data(name, n)
        times, costs, theirs = sweep(label, points, widths)
        no_gain = theirs < LEAST_GAIN * times
        draw_sweep(top, widths, times, theirs, no_gain)
        draw_sweep(bottom, widths, costs, len(points), no_gain)
        top.set(title=label, ylabel="seconds for all degrees")
        bottom.set(xlabel="bandwidth", ylabel="kernel evaluations a point")
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save(figure, "benchmark_bandwidth.png", "Cost against the bandwidth")


def first_answer(settings):
    table(
        "Time to a first answer",
        """From the start of a new Python process to all degrees of the paper's Rings, imports
        included. The first run has an empty NUMBA_CACHE_DIR, as after an installation. The second
        has what the first left there.""",
        *("points", "empty cache, s", "filled cache, s", "error"),
    )
    for n in sorted({settings.size(500), settings.size(100_000)}):
        times = []
        with tempfile.TemporaryDirectory() as cache:
            for _ in range(2):
                launch = time.time()
                run = in_new_process("degrees", n, NUMBA_CACHE_DIR=cache)
                times.append(run["end"] - launch)
        row(f"{n:,}", *map(figures, times), percent(run["error"]))
