"""Which numbers of clusters stand out in a dendrogram.

Sorted, the scores of the merges fall steadily with k where there is nothing to find. They fall
faster where the real clusters run out, and further splits must cut through them.
"""

import numpy as np

from ...core.arrays import Floats
from .dendrogram import score

_MOST_LEVELS = 10
#: Levels differ by at least this factor, or they would be nearly the same clusters.
_SPACING = 1.3
#: In a cloud with no clusters the scores fall at least as this power of k.
_USUAL_FALL = 1.25
#: Scores are averaged over this share of k on either side, as one fall may be spread over many.
_WINDOW = 0.5
#: A fall of this logarithm is beyond doubt. Of two such levels, the finer says more.
_SURE_FALL = 2.5
#: The weight of the single step at k, which places a level exactly at a sharp fall.
_SHARPNESS = 0.15
#: A fall is less certain among few clusters, or small ones. It is charged this over their number,
#: and this over their mean size.
_FOR_FEW, _FOR_SMALL = 3.5, 12
#: A level that leaves most nodes in one cluster says little, however far the others are from it.
#: So up to this k, its merit shrinks if it parts less than this share of the pairs of nodes.
_MOST_UNBALANCED, _BALANCED = 256, 0.5


def levels_of(scores: Floats) -> list[int]:
    """The levels of a dendrogram with these heights, with the one that stands out most first."""
    n = len(scores) + 1
    half = np.array(n / 2)
    # Random halves would score twice this. A real split is seldom even, and so gets that leeway.
    if scores.max(initial=0) <= score(half, half, half):
        return []
    logs = np.log(np.sort(scores)[::-1]) + _USUAL_FALL * np.log(np.arange(2, n + 1))
    ks, sums = np.arange(2, n // 2 + 1), np.append(0, np.cumsum(logs))
    widths = (_WINDOW * ks).astype(int)
    falls = (2 * sums[ks - 1] - sums[ks - 1 - widths] - sums[ks - 1 + widths]) / widths
    merits = np.minimum(falls - _FOR_SMALL * ks / n, _SURE_FALL) - _FOR_FEW / ks
    merits += _SHARPNESS * (logs[ks - 2] - logs[ks - 1])
    levels: list[int] = []
    breaks = np.append([0, n], 1 + np.argsort(-scores, kind="stable")[:_MOST_UNBALANCED])
    for k in ks[:_MOST_UNBALANCED]:
        shares = np.diff(np.sort(breaks[: k + 1])) / n
        balance = min(1, (1 - shares @ shares) / _BALANCED)
        merits[k - 2] = min(merits[k - 2], merits[k - 2] * balance)
    while len(ks) and len(levels) < _MOST_LEVELS:
        best = merits.argmax()
        if not levels or (falls[best] > 0 and _FOR_SMALL * ks[best] < n):
            levels.append(int(ks[best]))
        is_far = np.abs(np.log(ks / ks[best])) > np.log(_SPACING)
        ks, falls, merits = ks[is_far], falls[is_far], merits[is_far]
    return levels
