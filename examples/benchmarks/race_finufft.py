"""The cost of all degrees against epsilon, beside a Gaussian transform by FINUFFT alone."""

from functools import reduce

import finufft
import numpy as np
from matplotlib.figure import Figure
from measure import exact_degrees, figures, row, sample, say, sum_error, table, timed, verdict

import nx_kernelgraph as kg

# The data, its first columns, and the bandwidth. The photograph's first three are its colours.
CASES = [("places", 2, 1.0), ("photograph", 3, 0.05), ("places", 2, 0.1)]
EPSILONS = [1e-1, 1e-3, 1e-6]
# Errors beyond these are drawn at them.
DRAWN = 1e-16, 1e8


def our_degrees(points, bandwidth, epsilon):
    return kg.KernelGraph(points, bandwidth=bandwidth, epsilon=epsilon).weighted_degrees()


def fourier_degrees(points, bandwidth, epsilon):
    """Degrees with an absolute error: the kernel and its spectrum are both cut off at epsilon."""
    reach, scaled = np.sqrt(2 * np.log(1 / epsilon)), (points - points.min(axis=0)) / bandwidth
    periods = scaled.max(axis=0) + reach
    tops = np.ceil(periods * reach / (2 * np.pi)).astype(int)
    spectra = [
        np.sqrt(2 * np.pi) / period * np.exp(-2 * (np.pi * np.arange(-top, top + 1) / period) ** 2)
        for period, top in zip(periods, tops, strict=True)
    ]
    plan = finufft.Plan(1, [len(spectrum) for spectrum in spectra], eps=epsilon)
    plan.setpts(*np.ascontiguousarray((2 * np.pi * scaled / periods).T))
    modes = plan.execute(np.ones(len(points), complex))
    modes *= reduce(np.multiply.outer, spectra)
    return plan.execute_adjoint(modes).real - 1


def power(value):
    """One digit, with an exponent only for what is far from 1."""
    return (
        f"{float(f'{value:.0e}'):g}" if 0.01 <= value < 1000 else f"{value:.0e}".replace("-0", "-")
    )


def race(settings):
    table(
        "Cost against epsilon, beside FINUFFT",
        """All degrees. FINUFFT runs on all cores with epsilon as its tolerance. Its error is
        absolute, so it can be far above epsilon in a small degree.""",
        *("data", "bandwidth", "ε", "ours, s", "error"),
        *("FINUFFT, s", "its error", "speed-up"),
        naming=2,
    )
    figure = Figure(figsize=(12, 7), layout="constrained")
    for (top, bottom), (name, columns, width) in zip(figure.subplots(2, 3).T, CASES, strict=True):
        points = settings.data(name)[1][:, :columns]
        label, rows = f"{name}, {len(points):,} × {columns}", sample(points, 500)
        exact, results = exact_degrees(points, width, rows), []
        for epsilon in EPSILONS:
            ours, found = timed(our_degrees, points, width, epsilon)
            theirs, peer = timed(fourier_degrees, points, width, epsilon, least=1)
            errors = sum_error(found[rows], exact), sum_error(peer[rows], exact)
            results.append([(ours, theirs), errors])
            if epsilon in (EPSILONS[0], EPSILONS[-1]):  # the plot has the others
                row(
                    *(label, f"{width:g}", power(epsilon), figures(ours), power(errors[0])),
                    *(figures(theirs), power(errors[1]), verdict(ours, theirs)),
                )
        times, errors = np.swapaxes(results, 0, 1)
        top.loglog(EPSILONS, times, marker="o", label=["ours", "FINUFFT"])
        top.set(title=f"{label}, bandwidth {width:g}", ylabel="seconds for all degrees")
        bottom.loglog(EPSILONS, np.clip(errors, *DRAWN), marker="o", label=["ours", "FINUFFT"])
        bottom.plot(EPSILONS, EPSILONS, "k--", label="epsilon")
        bottom.set(xlabel="epsilon", ylabel="relative error, 99th percentile")
        for axes in top, bottom:
            axes.invert_xaxis()
            axes.legend()
    figure.savefig("benchmark_epsilon.png", dpi=100)
    say("![Time and error against ε, for us and for FINUFFT](benchmark_epsilon.png)")
