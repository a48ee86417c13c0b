"""Degrees and walks against exact sums, and our KernelDensity against scikit-learn's."""

import itertools

import numpy as np
from measure import (
    CORES,
    EPSILON,
    exact_degrees,
    figures,
    on_all_cores,
    our_degrees,
    percent,
    row,
    sample,
    sum_error,
    table,
    timed,
    verdict,
)
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.neighbors import KernelDensity

import nx_kernelgraph as kg
import nx_kernelgraph.sklearn

CASES = [("places", 1.0), ("photograph", 0.1), ("images", 3.0)]
# Small tiles stay in the cache for exp; large ones suit the product in many dimensions.
TILES = [(64, 2048), (256, 512), (1024, 2048)]
# Below this, exp gives float32 denormals, which are many times slower.
LEAST_EXPONENT = -80


def factors(points, bandwidth):
    """Two float32 matrices whose product holds the exponents of the Gaussian kernel."""
    scaled = (points - points.mean(axis=0)) / bandwidth
    offsets, ones = -0.5 * np.square(scaled).sum(axis=1), np.ones(len(points))
    return (
        np.column_stack([scaled, offsets, ones]).astype(np.float32),
        np.column_stack([scaled, ones, offsets]).astype(np.float32),
    )


def exponentiate(exponents):
    return np.exp(np.maximum(exponents, LEAST_EXPONENT, out=exponents), out=exponents)


def blas_degrees(points, bandwidth, rows):
    """The seconds for all degrees, scaled up from `rows` with the best tile, and those degrees."""
    left, right = factors(points, bandwidth)

    def by_tiles(height, width):
        ones = np.ones(width, np.float32)

        def band(some):
            queries, sums = left[some], np.zeros(len(some))
            for start in range(0, len(right), width):
                tile = exponentiate(queries @ right[start : start + width].T)
                own = np.flatnonzero((some >= start) & (some < start + width))
                tile[own, some[own] - start] = 0
                sums += tile @ ones[: tile.shape[1]]
            return sums

        bands = np.array_split(rows, CORES * max(1, len(rows) // (height * CORES)))
        return np.concatenate(on_all_cores(band, bands))

    runs = [timed(by_tiles, *tile, least=1, most=2) for tile in TILES]
    seconds, sums = min(runs, key=lambda run: run[0])
    return seconds * len(points) / len(rows), sums


def degrees(settings):
    table(
        "All degrees, against exact sums",
        f"""The exact sums are tiles of float32 BLAS on all cores, with the best of {len(TILES)}
        tile shapes, timed on a sample of rows and scaled up. They do not use the symmetry of the
        matrix, which could save up to half.""",
        *("data", "bandwidth", "ours, s", "error", "evaluations a point"),
        *("exact, s", "speed-up"),
    )
    for name, bandwidth in CASES:
        label, points = settings.data(name)
        rows = sample(points, 1024 * CORES)
        exact = exact_degrees(points, bandwidth, checked := sample(points, 600))
        ours, (found, cost) = timed(our_degrees, points, bandwidth)
        theirs, _ = blas_degrees(points, bandwidth, rows)
        row(
            *(label, f"{bandwidth:g}", figures(ours), percent(sum_error(found[checked], exact))),
            *(figures(cost), figures(theirs)),
            verdict(ours, theirs),
        )


def our_log_densities(points, bandwidth):
    model = nx_kernelgraph.sklearn.KernelDensity(bandwidth=bandwidth, epsilon=EPSILON)
    return model.fit(points).score_samples(points)


def kernel_density_runs(points, bandwidth, rows, exact):
    """For each setting of KernelDensity: the seconds for all points, and the error."""
    for leaf_size in (40, 200):
        kde = KernelDensity(bandwidth=bandwidth, leaf_size=leaf_size)
        build, _ = timed(kde.fit, points, least=1, most=1)
        # Its rtol is a worst case, so one far above EPSILON may still give our error.
        for rtol, breadth_first in itertools.product((0.1, 0.2, 0.4, 0.8), (True, False)):
            kde.set_params(rtol=rtol, breadth_first=breadth_first)
            seconds, logs = timed(kde.score_samples, points[rows], least=1, most=1)
            error = sum_error(np.exp(logs), exact)
            yield build + seconds * len(points) / len(rows) / CORES, error


def kernel_density(settings):
    table(
        "KernelDensity, against scikit-learn's",
        f"""Each fits the points, and scores all of them. scikit-learn's gets the fastest of 16
        settings whose measured error is within our epsilon. It is timed on a sample of queries and
        scaled up. It uses one core, so its query time is divided by {CORES}, as if it used all.""",
        *("data", "ours, s", "error", "`KernelDensity`, s", "its error"),
        "speed-up",
    )
    for name, bandwidth in CASES[:2]:
        label, points = settings.data(name)
        rows, (n, d) = sample(points, 200), points.shape
        sums = exact_degrees(points, bandwidth, rows) + 1
        exact = sums / n / (2 * np.pi * bandwidth**2) ** (d / 2)
        ours, logs = timed(our_log_densities, points, bandwidth)
        runs = kernel_density_runs(points, bandwidth, rows, exact)
        theirs, error = min(runs, key=lambda run: (max(run[1], EPSILON), run[0]))
        row(
            *(label, figures(ours)),
            percent(sum_error(np.exp(logs[rows]), exact)),
            *(figures(theirs), percent(error), verdict(ours, theirs)),
        )


def exact_steps(left, right, nodes, batch):
    """One neighbour of each node, drawn from its whole row, with `batch` rows to a product."""
    # A running sum over a whole row would cost more than the row, so a block is drawn first.
    block = 512
    starts = np.arange(0, len(right), block)

    def steps(some):
        rng, found = np.random.default_rng(some), []
        for node, exponents in zip(some, left[some] @ right.T, strict=True):
            weights = exponentiate(exponents)
            weights[node] = 0
            start = starts[draw(np.add.reduceat(weights, starts), rng)]
            found.append(start + draw(weights[start : start + block], rng))
        return found

    return np.concatenate(on_all_cores(steps, np.split(nodes, range(batch, len(nodes), batch))))


def draw(weights, rng):
    running = np.cumsum(weights, dtype=float)
    return np.searchsorted(running, rng.random() * running[-1])


def step_errors(G, node, draws, bins=20):
    """The total variation of our steps from the true distribution, and that of exact draws.

    Neighbours are grouped by distance into bins of about equal probability, since no affordable
    number of draws would show the probability of a single one.
    """
    squares = cdist(G.points[[node]], G.points, "sqeuclidean")[0] / G.bandwidth**2
    squares[node] = np.inf
    chances, order = softmax(-squares / 2), np.argsort(squares)
    bin_of = np.empty(len(G), int)
    bin_of[order] = np.minimum(bins * (np.cumsum(chances[order]) - chances[order]), bins - 1)
    truth = np.bincount(bin_of, chances, bins)
    ours = G.random_walks(np.full(draws, node), 1, seed=0)[:, 1]
    exact = np.random.default_rng(0).choice(len(G), draws, p=chances)
    return [
        np.abs(np.bincount(bin_of[steps], minlength=bins) / draws - truth).sum() / 2
        for steps in (ours, exact)
    ]


def walks(settings):
    count, length = settings.size(10_000), 10
    table(
        "A step of a random walk, against one exact row",
        f"""Ours is the mean over {count:,} walks of {length} steps, with the index built. The rows
        are float32, on all cores, one at a time or 64 to a matrix product; we compare with the
        faster. The error is the total variation of {count:,} steps from one node, over 20 bands of
        distance, for the worst of 3 nodes. That of exact draws is the noise of this measure.""",
        *("data", "ours, µs", "error", "exact, µs", "in batches, µs"),
        *("its error", "speed-up"),
    )
    for name, bandwidth in CASES:
        label, points = settings.data(name)
        G = kg.KernelGraph(points, bandwidth=bandwidth)
        starts = np.random.default_rng(0).integers(len(G), size=count)
        ours = timed(G.random_walks, starts, length)[0] / (count * length)
        nodes, sides = sample(points, 64 * CORES), factors(points, bandwidth)
        alone, batched = (timed(exact_steps, *sides, nodes, b)[0] / len(nodes) for b in (1, 64))
        error, noise = np.max([step_errors(G, node, count) for node in starts[:3]], axis=0)
        row(
            *(label, figures(1e6 * ours), percent(error)),
            *(figures(1e6 * alone), figures(1e6 * batched), percent(noise)),
            verdict(ours, min(alone, batched)),
        )
