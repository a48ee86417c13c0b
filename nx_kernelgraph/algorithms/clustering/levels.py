"""Which numbers of clusters stand out in a dendrogram: a scree test on the scores of its merges.

Sorted, the scores fall as a power of k where there is nothing to find. They fall faster where real
clusters run out, and further splits must cut through them. Each such fall gives a level. The best
lies late in one, where all the splits so far stand highest above the next.
"""

import numpy as np

from ...core.arrays import Floats, Ints
from .dendrogram import cell_count, score

_MOST_LEVELS = 10
#: Levels differ by at least this factor, or they would be nearly the same clusters.
_SPACING = 1.3
#: In a cloud of many dimensions the scores fall as this power of k. In a few they fall faster, so
#: the power is fitted between these shares of the cells, which are finer than most clusters.
_LEAST_POWER, _FITTED_SHARES = 1.25, (0.1, 0.5)
#: Scores are averaged over this share of k, as one fall may be spread over many.
_WINDOW = 0.5
#: A fall of this logarithm is beyond doubt. Of two such levels, the finer says more.
_SURE_FALL = 4
#: The weight of the single step at k, which places a level exactly at a sharp fall.
_SHARPNESS = 0.15
#: A fall is less certain among few clusters, or small ones. It is charged this over their number,
#: and this over their mean size. In one cloud, or a random graph, no fall then has any merit.
_FOR_FEW, _FOR_SMALL = 3.5, 12
#: A level that leaves most nodes in one cluster says little, however far the others are from it.
#: So up to this k, its merit shrinks if it parts less than this share of the pairs of nodes.
_MOST_UNBALANCED, _BALANCED = 256, 0.5


def levels_of(scores: Floats) -> list[int]:
    """The levels of a dendrogram with these heights, with the one that stands out most first."""
    if (n := len(scores) + 1) < 4:
        return []
    logs, log_ks = np.log(np.sort(scores)[::-1]), np.log(np.arange(2, n + 1))
    ks, balances = np.arange(2, n // 2 + 1), _balances(scores)
    falls, merits = _falls(logs + _LEAST_POWER * log_ks, (_WINDOW * ks).astype(int), balances)
    first, last = (int(share * cell_count(n)) for share in _FITTED_SHARES)
    # Random halves would score twice this. A real split is seldom even, and so gets that leeway.
    # Many clusters that all touch each other have no such split, but they have a fall.
    if scores.max() <= score(*np.full(3, n / 2)) and merits[:last].max(initial=0) <= 0:
        return []
    fitted = slice(max(first - 2, 0), max(last - 2, 3))
    power = max(_LEAST_POWER, -np.polyfit(log_ks[fitted], logs[fitted], 1)[0])
    levels = [int(ks[_falls(logs + power * log_ks, ks - 1, balances)[1].argmax()])]
    merits[(falls <= 0) | (_FOR_SMALL * ks >= n)] = -np.inf
    while len(levels) < _MOST_LEVELS:
        merits[np.abs(np.log(ks / levels[-1])) <= np.log(_SPACING)] = -np.inf
        if merits.max() == -np.inf:
            break
        levels.append(int(ks[merits.argmax()]))
    return levels


def _falls(logs: Floats, counts: Ints, balances: Floats) -> tuple[Floats, Floats]:
    """From k = 2 on: how far the last `counts` splits stand above the next, and their merit."""
    ks, sums = np.arange(2, len(counts) + 2), np.append(0, np.cumsum(logs))
    widths, kept = (_WINDOW * ks).astype(int), sums[ks - 1]
    falls = (kept - sums[ks - 1 - counts]) / counts - (sums[ks - 1 + widths] - kept) / widths
    merits = np.minimum(falls - _FOR_SMALL * ks / len(sums), _SURE_FALL) - _FOR_FEW / ks
    merits += _SHARPNESS * (logs[ks - 2] - logs[ks - 1])
    return falls, np.minimum(merits, merits * balances)


def _balances(scores: Floats) -> Floats:
    n = len(scores) + 1
    breaks = np.append([0, n], 1 + np.argsort(-scores, kind="stable")[:_MOST_UNBALANCED])
    balances = np.ones(n // 2 - 1)
    for k in range(2, min(n // 2, _MOST_UNBALANCED) + 1):
        shares = np.diff(np.sort(breaks[: k + 1])) / n
        balances[k - 2] = (1 - shares @ shares) / _BALANCED
    return np.minimum(balances, 1)
