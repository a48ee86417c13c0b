"""Kernel regression against scikit-learn's weighted neighbours."""

from functools import partial

import numpy as np
from measure import figures, in_strips, percent, row, sample, table, timed, timed_once, verdict
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsRegressor

from nx_kernelgraph.sklearn import KernelRegression

CASES = [("places", 1.0), ("photograph", 0.1)]
NEIGHBORS = [30, 1000]
NOISE = 0.3
#: scikit-learn is timed on this many queries, and is compared with exact means at some of them.
TIMED_QUERIES = 5000
CHECKED_QUERIES = 300


def signal_of(points):
    """A smooth function along a random direction."""
    axis = points @ np.random.default_rng(0).normal(size=points.shape[1])
    return np.sin(3 * axis / axis.std())


def gaussian(distances, bandwidth):
    return np.exp(-0.5 * (distances / bandwidth) ** 2)


def exact_means(points, targets, bandwidth, rows):
    """The weighted mean of the targets at each of `rows`, and their standard deviation."""

    def strip(some):
        shares = gaussian(cdist(points[some], points), bandwidth)
        shares /= shares.sum(axis=1, keepdims=True)
        means = shares @ targets
        return np.c_[means, np.sqrt(np.sum(shares * (targets - means[:, None]) ** 2, axis=1))]

    return in_strips(strip, rows, len(points)).T


def our_means(data, bandwidth):
    """The last column of `data` holds the targets."""
    model = KernelRegression(bandwidth=bandwidth, random_state=0)
    return model.fit(data[:, :-1], data[:, -1]).predict(data[:, :-1])


def by_neighbors(points, targets, bandwidth, count, rows):
    """The seconds for all the points, scaled up from `rows`, and the predictions there."""
    weights = partial(gaussian, bandwidth=bandwidth)
    model = KNeighborsRegressor(min(count, len(points)), weights=weights, n_jobs=-1)
    fitting, _ = timed(model.fit, points, targets, least=1)
    predicting, found = timed(model.predict, points[rows], least=1)
    return fitting + predicting * len(points) / len(rows), found


def race(settings):
    table(
        "Kernel regression, against scikit-learn's weighted neighbours",
        f"""Each method predicts at every point. The targets are a sine wave plus noise of
        {NOISE}. scikit-learn's `KNeighborsRegressor` gets the same Gaussian weights, and is timed
        on {TIMED_QUERIES:,} queries and scaled up. "Close" is the share of predictions within a
        tenth of the local spread of the exact kernel mean. The last error is the root mean square
        against the wave, which also shows the bias of the bandwidth.""",
        *("data", "method", "seconds", "close", "error to the wave", "speed-up"),
    )
    for name, bandwidth in CASES:
        label, points = settings.data(name)
        signal = signal_of(points)
        targets = signal + np.random.default_rng(1).normal(0, NOISE, len(points))
        rows = sample(points, TIMED_QUERIES)
        checked = sample(rows, CHECKED_QUERIES)
        means, spreads = exact_means(points, targets, bandwidth, rows[checked])

        ours, found = timed_once(our_means, np.c_[points, targets], bandwidth)
        results = [("ours", ours, found[rows], "")]
        for count in NEIGHBORS:
            theirs, found = by_neighbors(points, targets, bandwidth, count, rows)
            results.append((f"{count:,} neighbours", theirs, found, verdict(ours, theirs)))
        for method, seconds, found, speed_up in results:
            is_close = np.abs(found[checked] - means) <= 0.1 * spreads + 1e-6
            error = np.sqrt(np.mean((found - signal[rows]) ** 2))
            entries = figures(seconds), percent(is_close.mean()), f"{error:.3f}", speed_up
            row(f"{label}, bandwidth {bandwidth:g}", method, *entries)
