"""Races nx-kernelgraph against what you would run instead, and prints Markdown tables.

    python examples/benchmarks/run.py                      # everything but STAG
    python examples/benchmarks/run.py degrees clustering   # only these sections
    python examples/benchmarks/run.py --skip million dask  # all but these
    python examples/benchmarks/run.py --quick              # tiny sizes, to see that it works

The peers come with `pip install ".[benchmarks]"`. A section that fails is reported, and the others
still run. Plots are saved in the current directory. STAG needs NumPy 1, and so its own Python:

    python -m venv stag-env && stag-env/bin/pip install stag
    python examples/benchmarks/run.py --stag stag-env/bin/python
"""

import argparse
import platform
import re
import shutil
import sys
import time
import traceback
from contextlib import suppress
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # for datasets.py

import numpy as np
from measure import CORES, RunSettings, say

# Each section's module and function. A module is loaded late, so that it can fail alone.
SECTIONS = {
    "hierarchy": "race_topics.hierarchy",
    "layout": "race_topics.layout",
    "lengths": "race_lengths.race",
    "nearest": "race_neighbors.nearest",
    "spanning-tree": "race_neighbors.spanning_tree",
    "sparse": "race_sparse.race",
    "embeddings": "race_embeddings.clustering",
    "adaptive": "race_embeddings.degrees",
    "million": "million.race",
    "degrees": "race_sums.degrees",
    "kernel-density": "race_sums.kernel_density",
    "regression": "race_regression.race",
    "discrepancy": "race_statistics.discrepancy",
    "representatives": "race_statistics.representatives",
    "epsilon": "race_finufft.race",
    "walks": "race_sums.walks",
    "clustering": "race_algorithms.clustering",
    "pagerank": "race_algorithms.pagerank",
    "weights": "race_weights.race",
    "dense-weights": "race_weights.against_dense",
    "low-rank": "race_algorithms.low_rank",
    "stag": "race_stag.race",
    "growth": "scaling.growth",
    "bandwidth": "scaling.bandwidth",
    "first-answer": "scaling.first_answer",
    "accuracy": "accuracy.sparsifiers",
    "estimators": "estimators.compare",
    "dask": "on_dask.project",
}
PACKAGES = ["nx-kernelgraph", "numpy", "scipy", "numba", "networkx", "scikit-learn", "finufft"]
PACKAGES += ["igraph", "faiss-cpu", "evoc", "umap-learn", "hdbscan", "apricot-select"]


def versions():
    for name in PACKAGES:
        with suppress(PackageNotFoundError):
            yield f"{name} {version(name)}"


def own_set(points, labels=None):
    found = np.load(points).astype(np.float32), labels and np.load(labels)
    if found[0].ndim != 2 or (labels and found[1].shape != found[0].shape[:1]):
        raise ValueError(f"{points} must have a point in each row, and the labels one for each")
    return Path(points).stem, *found


def hardware():
    processor, memory = platform.processor() or platform.machine(), ""
    if sys.platform == "linux":
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = model[1]
        memory = f", {int(Path('/proc/meminfo').read_text().split()[1]) / 2**20:.0f} GiB"
    return f"{processor}, {CORES} cores{memory}, {platform.system()}"


def parse(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of: {', '.join(SECTIONS)}")
    add("--skip", nargs="+", default=[], metavar="SECTION", help="leaves these out")
    add(
        "--vectors",
        nargs="+",
        action="append",
        default=[],
        metavar="FILE",
        help="your own embeddings as .npy, and perhaps their labels, for the races on embeddings",
    )
    add("--scale", type=float, default=1.0, help="multiplies every number of points")
    add("--quick", dest="scale", action="store_const", const=0.003, help="--scale %(const)s")
    add("--seeds", type=int, default=3, help="a figure of quality is their mean (%(default)s)")
    add(
        "--one-run-above",
        type=float,
        default=float("inf"),
        metavar="SECONDS",
        help="a method whose first run takes longer gets no further seeds",
    )
    add("--stag", metavar="PYTHON", help="a Python that can import stag")
    add("--stag-limit", type=float, default=45.0, metavar="SECONDS", help="a run (%(default)g)")
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.sections + options.skip if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if options.stag and not shutil.which(options.stag):
        parser.error(f"--stag needs the path of a Python, and {options.stag!r} is no program")
    if not (options.scale > 0 and options.seeds > 0 and options.stag_limit > 0):
        parser.error("--scale, --seeds and --stag-limit must be positive")
    try:
        own = tuple(own_set(*files) for files in options.vectors)
    except (OSError, TypeError, ValueError) as error:
        parser.error(f"--vectors takes a .npy file of points, and perhaps one of labels: {error}")
    names = [name for name in options.sections or SECTIONS if name not in options.skip]
    return names, RunSettings(
        options.scale, options.stag, options.stag_limit, own, options.seeds, options.one_run_above
    )


def main(arguments=None):
    names, settings = parse(arguments)
    print("# Benchmarks")
    say(f"Hardware: {hardware()}. Python {platform.python_version()}, {', '.join(versions())}.")
    say(
        f"""Unless a section says otherwise, the kernel is Gaussian and epsilon is 0.1. Each figure
        of quality is a mean over seeds, whose number is {settings.seeds}. A time is the best of
        those runs, or else of up to three. Ours includes making the graph and its index. No side's
        includes numba's compiling. The error of sums is the 99th percentile of the relative error
        at sampled points, against exact sums, in one run. A speed-up is that row's time over
        ours."""
    )
    if np.isfinite(settings.one_run_above):
        say(f"A method that takes over {settings.one_run_above:g} s has one run, and so one seed.")
    if settings.scale != 1:
        say(f"The numbers of points are scaled by {settings.scale:g}.")
    seconds, failed = {}, []
    for name in names:
        start, (module, function) = time.perf_counter(), SECTIONS[name].split(".")
        try:
            getattr(import_module(module), function)(settings)
        except Exception as error:
            traceback.print_exc()
            say(f"**The section `{name}` failed:** {error!r}")
            failed.append(name)
        seconds[name] = time.perf_counter() - start
    parts = ", ".join(f"{name} {value:,.0f}" for name, value in seconds.items())
    say(f"The run took {sum(seconds.values()):,.0f} s: {parts}.")
    if failed:
        sys.exit(f"These sections failed: {' '.join(failed)}")


if __name__ == "__main__":
    main()
