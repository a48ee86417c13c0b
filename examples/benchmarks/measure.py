"""What the sections share: data at the chosen scale, clocks, errors and Markdown."""

import os
import sys
import textwrap
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import datasets
import numpy as np
from numba.core.event import install_timer
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import euclidean_distances
from threadpoolctl import threadpool_limits

import nx_kernelgraph as kg

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
EPSILON = 0.1
FEWEST_POINTS = 300
# So many points take the paths of a large set, and so compile its code.
REHEARSED = 20_000
# A short job is run again until its runs have taken this many seconds.
REPEAT_SECONDS = 1
TUNING = """Our constants were tuned on sets that include MNIST, Fashion-MNIST and CLINC150, so on
those our quality is no test on unseen data. The peers run with their defaults, except as stated."""


@dataclass(frozen=True)
class RunSettings:
    scale: float
    stag: str | None
    stag_limit: float
    #: The user's own sets, each a name, points, and labels or None.
    own: tuple = ()
    #: A figure of quality is the mean over this many seeds.
    seeds: int = 3
    #: A method whose first run takes more seconds than this gets no further seeds.
    one_run_above: float = float("inf")

    def size(self, n):
        """What stands in for n at this scale."""
        return max(round(n * self.scale), min(n, FEWEST_POINTS))

    def data(self, name, n=None):
        """A label for tables, and n random points of a real set; by default all of them."""
        label, points = _load(name)
        points = points[sample(points, self.size(n or len(points)), seed=1)]
        return f"{label}, {len(points):,} × {points.shape[1]}", points

    def embeddings(self, labelled=True):
        """The label for tables, the points and the true classes of each set of many dimensions."""
        sets = [("MNIST", *datasets.mnist())]
        if (images := datasets.fashion_mnist()) is not None:
            sets.append(("Fashion-MNIST", images, datasets.fashion_classes()))
        for name, points, truth in [*sets, *self.own]:
            if truth is not None or not labelled:
                rows = sample(points, self.size(len(points)))
                label = f"{name}, {len(rows):,} × {points.shape[1]}"
                yield label, points[rows].astype(np.float32), None if truth is None else truth[rows]


@cache
def _load(name):
    match name:
        case "photograph":
            return "photograph", datasets.photograph()
        case "places":
            return "places", datasets.world_towns()[1]
        case "digits":
            return "MNIST", datasets.mnist()[0]
        case "images":
            if (images := datasets.fashion_mnist()) is not None:
                return "Fashion-MNIST", images
            return "shifted MNIST (dataset-fashion-mnist is absent)", datasets.shifted_mnist()
    raise KeyError(name)


def sample(points, count, seed=0):
    """The numbers of up to `count` distinct rows, ascending."""
    rng = np.random.default_rng(seed)
    return np.sort(rng.choice(len(points), min(count, len(points)), replace=False))


def one_time(call, *arguments):
    """The seconds of one run, less those in which numba compiled or loaded code, and the result.

    A rehearsal cannot compile everything, as a method may take other paths on other data.
    """
    compiling = []
    with install_timer("numba:compiler_lock", compiling.append):
        start = time.perf_counter()
        result = call(*arguments)
        seconds = time.perf_counter() - start
    return seconds - sum(compiling), result


def timed(call, *arguments, least=2, most=3):
    """The best time of `least` runs, or of up to `most` if they are short, and the last result.

    A first run may compile. Pass `least=1` only for code that does not.
    """
    times = []
    while len(times) < least or (len(times) < most and sum(times) < REPEAT_SECONDS):
        seconds, result = one_time(call, *arguments)
        times.append(seconds)
    return min(times), result


_rehearsed = {}


def rehearse(call, points, arguments, count):
    """Compiles `call`, by a run on `count` of the points, unless an earlier one did."""
    kind = call, points.shape[1], points.dtype
    count = min(count, len(points))
    if _rehearsed.get(kind, 0) < count:
        call(points[sample(points, count)], *arguments)
        _rehearsed[kind] = count


def timed_once(call, points, *arguments, rehearsal=REHEARSED):
    """Like `timed`, for a long job. It is compiled by a run on some of the points."""
    rehearse(call, points, arguments, rehearsal)
    return timed(call, points, *arguments, least=1)


def over_seeds(settings, call, points, *arguments, rehearsal=REHEARSED):
    """The best time and all the results of `call(points, *arguments, seed)`, once for each seed.

    A slow first run is the only one. Pass `rehearsal=0` for code that does not compile.
    """
    if rehearsal:
        rehearse(call, points, (*arguments, 0), rehearsal)
    times = []
    results = []
    for seed in range(settings.seeds):
        seconds, result = one_time(call, points, *arguments, seed)
        times.append(seconds)
        results.append(result)
        if times[0] > settings.one_run_above:
            break
    return min(times), results


def mean_of(score, results):
    """The mean of `score` over the results. A score may be several numbers."""
    return np.mean([score(result) for result in results], axis=0)


def peer(settings, call, *arguments, **options):
    """What `over_seeds` gives, or else why the peer has no time, and None."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return over_seeds(settings, call, *arguments, **options)
    except ModuleNotFoundError as error:
        return f"needs {error.name}", None
    except Exception as error:  # the other rows are still worth having
        return f"failed: {type(error).__name__}", None


def on_all_cores(call, items):
    # NumPy's exp runs on one thread, so the threads must be ours and not those of BLAS.
    with threadpool_limits(1), ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(call, items))


def in_strips(call, rows, n):
    """`call` on a few rows at a time, whose n columns fit in memory, and the results joined."""
    strips = np.array_split(rows, min(len(rows), 1 + len(rows) * n // 2**22))
    return np.concatenate(on_all_cores(call, strips))


def squared_distances(points):
    """A function from rows to their squared distances in float64, with infinity for their own."""
    points = np.asarray(points, float)
    norms = np.einsum("ij,ij->i", points, points)

    def squares(rows):
        if points.shape[1] < 20:
            found = cdist(points[rows], points, "sqeuclidean")
        else:
            found = np.maximum(norms[rows, None] + norms - 2 * points[rows] @ points.T, 0)
        found[np.arange(len(rows)), rows] = np.inf
        return found

    return squares


def peak_gib():
    # getrusage would not do: it carries the peak of the parent process over to this one.
    if sys.platform != "linux":
        return float("nan")
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 2**20


def our_degrees(points, bandwidth):
    """All degrees, from a new graph, and the kernel evaluations a point."""
    G = kg.KernelGraph(points, bandwidth=bandwidth, epsilon=EPSILON)
    return G.weighted_degrees(), G.kernel_evaluations / len(G)


def exact_degrees(points, bandwidth, rows, kernel="gaussian"):
    """The degrees of `rows` in float64, by code that shares nothing with the library."""
    squares = squared_distances(points)

    def sums(some):
        if kernel == "laplacian":
            exponents = cdist(points[some], points, "cityblock") / bandwidth
            exponents[np.arange(len(some)), some] = np.inf
        elif kernel == "gaussian":
            exponents = squares(some) / (2 * bandwidth**2)
        else:
            exponents = np.sqrt(squares(some)) / bandwidth
        # exp is slow where it underflows, and weights so small count for nothing.
        return np.exp(-np.minimum(exponents, 700)).sum(axis=1)

    return in_strips(sums, rows, len(points))


def exact_adaptive_degrees(G, rows):
    """In float64, from the definition in the manual. It holds no copy of all the points."""
    h, r = (np.broadcast_to(values, len(G)) for values in (G.bandwidth, G.offsets))
    queries = G.points[rows].astype(float)

    def sums(columns):
        squares = euclidean_distances(queries, G.points[columns].astype(float), squared=True)
        squares[rows[:, None] == columns] = np.inf
        near = np.maximum(squares - r[rows, None] ** 2, 0) / h[rows, None] ** 2
        far = np.maximum(squares - r[columns] ** 2, 0) / h[columns] ** 2
        return np.exp(-np.minimum((near + far) / 4, 700)).sum(axis=1)

    return sum(on_all_cores(sums, np.array_split(np.arange(len(G)), 1 + len(G) // 4096)))


def sum_error(estimates, exact):
    """The relative error that 99% of the estimates stay within."""
    # Below 1e-290 the library promises nothing, and an exact sum may be 0.
    return float(np.quantile(np.abs(estimates - exact) / np.maximum(exact, 1e-290), 0.99))


def figures(value):
    """Three significant digits, with no exponent for large values."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(error, digits=1):
    return f"{error:.{digits}%}" if error < 10 else "over 1,000%"


def verdict(ours, theirs):
    ratio = max(ours, theirs) / min(ours, theirs)
    times = f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.1f}×"
    return times if ours <= theirs else f"**{times} slower**"


def say(text):
    print("\n" + textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False), flush=True)


#: The names in the row above, one for each column that names a case.
_names_above = []


def table(title, text, *columns, naming=1):
    """Starts a section, whose rows then appear as they are measured.

    The first `naming` columns say which case a row belongs to.
    """
    print(f"\n## {title}")
    say(text)
    print()
    _print_cells(columns)
    _print_cells(["---"] * len(columns))
    _names_above[:] = [None] * naming


def row(*entries):
    """Leaves blank the first names that repeat the row above. A measurement is always shown."""
    shown = list(entries)
    for place, above in enumerate(_names_above):
        if entries[place] != above:
            break
        shown[place] = ""
    _names_above[:] = entries[: len(_names_above)]
    _print_cells(shown)


def _print_cells(entries):
    print("|" + "".join(f" {entry} |" if entry else " |" for entry in entries), flush=True)
