"""A bandwidth and an offset for each point.

Node u sees v at k_u(v) = profile(√max(d² - r_u², 0) / h_u), and their edge has the weight
√(k_u(v)·k_v(u)). With the geometric mean an edge is heavy only if both its ends find it short, so
the scale of one end bounds a whole row.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats

#: The last of the counted neighbours lies at u² = 8, where the Gaussian has fallen to 2%.
_LAST_NEIGHBOR = 8
#: Where the neighbours are all equally far, this share of their squared distance stands in for its
#: spread. The bandwidth is then a twentieth of that distance.
_LEAST_SPREAD = 0.02


@dataclass(frozen=True, eq=False)
class Scales:
    """Each point's bandwidth h and offset r, in the units of the coordinates."""

    bandwidths: Floats
    offsets: Floats

    def __post_init__(self) -> None:
        self.bandwidths.flags.writeable = self.offsets.flags.writeable = False

    def __getitem__(self, rows: Any) -> "Scales":
        return Scales(self.bandwidths[rows], self.offsets[rows])

    @classmethod
    def adaptive(cls, nearest: Floats, last: Floats) -> "Scales":
        """Returns r = nearest and h = √((last² - nearest²) / 8).

        Those are each point's distances to its nearest neighbour, and to the last that counts.
        In many dimensions the nearest point is almost as far as the tenth. Subtracting its distance
        lets the kernel be narrow and still reach a neighbour, as in UMAP.
        """
        spread = np.maximum(1 - (nearest / last) ** 2, _LEAST_SPREAD)
        return cls(last * np.sqrt(spread / _LAST_NEIGHBOR), nearest)

    def seen(self, distances: Floats, unit: float) -> Floats:
        """Returns the profile's argument √max(d² - r², 0) / h, for `distances` in `unit`."""
        lengths = distances * (unit / self.bandwidths)
        offsets = self.offsets / self.bandwidths
        return np.sqrt(np.maximum((lengths - offsets) * (lengths + offsets), 0))
