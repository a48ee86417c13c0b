"""The kernel matrix of a set of points, read exactly, a tile at a time."""

from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.threads import Memo, Tally, run
from .distances import STRIP_COORDINATES, between_rows, crossed, paired, scale_for
from .kernel import RATIONAL, Kernel, formula_of, raised
from .scales import Scales

# A tile of 512 KiB stays in the second-level cache through NumPy's passes over it.
_TILE_ROWS, _TILE_ENTRIES = 256, 2**16


@dataclass(frozen=True, eq=False)
class KernelMatrix:
    """Points, a kernel and a bandwidth. `evaluations` counts every kernel value computed.

    `points` is a read-only, C-ordered (n, d) array of finite float32 or float64. Where the points
    have their own `scales`, `bandwidth` is a typical one, and only the unit of distances.
    """

    points: Floats
    kernel: Kernel
    bandwidth: float
    evaluations: Tally = field(default_factory=Tally)
    scales: Scales | None = None
    #: What other modules derive from this very matrix. A copy starts with none.
    memo: Memo = field(default_factory=Memo, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: Ints | slice) -> "KernelMatrix":
        """The matrix of some of the points. It shares the count of evaluations."""
        # For short rows, `take` is several times as quick as indexing.
        points = self.points[rows] if isinstance(rows, slice) else self.points.take(rows, axis=0)
        points.flags.writeable = False
        scales = None if self.scales is None else self.scales[rows]
        return KernelMatrix(points, self.kernel, self.bandwidth, self.evaluations, scales)

    @property
    def scale(self) -> float:
        """A power of two near 1 / bandwidth. With it, whole-numbered data keeps its ties."""
        return scale_for(self.bandwidth)

    @property
    def root(self) -> Kernel:
        """The kernel's square root: the factor that each end gives to a weight, with `scales`."""
        return raised(self.kernel, 0.5)

    def at(self, distances: Floats, a: Scales | None = None, b: Scales | None = None) -> Floats:
        """The weights at distances given in bandwidths, between ends with the scales a and b."""
        self.evaluations.add(distances.size)
        if a is None or b is None:
            return self.kernel(distances)
        one, other = (self.root(end.seen(distances, self.bandwidth)) for end in (a, b))
        return one * other

    def tile(self, other: "KernelMatrix") -> Floats:
        """The kernel between each of these points and each of `other`'s, on this thread."""
        distances = crossed(self.points, other.points, self.kernel.metric, self.bandwidth)
        return self.at(distances, self.scales and self.scales[:, None], other.scales)

    def paired(self, other: "KernelMatrix") -> Floats:
        """The kernel between each of these points and the same one of `other`, on this thread."""
        distances = paired(self.points, other.points, self.kernel.metric, self.bandwidth)
        return self.at(distances, self.scales, other.scales)

    def pairs(self, us: Ints, vs: Ints) -> Floats:
        """K[us[i], vs[i]] for each i."""
        values = np.empty(len(us))

        def work(span: slice) -> None:
            values[span] = self.take(us[span]).paired(self.take(vs[span]))

        run(work, spans(len(us), STRIP_COORDINATES // self.points.shape[1]), "weights")
        return values

    def distances(self, us: Ints, vs: Ints) -> Floats:
        """From the point us[i] to the point vs[i], in the unit of the coordinates."""
        return between_rows(self.points, us, vs, self.kernel.metric, 1 / self.scale) / self.scale

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """The adjacency matrix at `rows` and `columns`: K, with 0 where a point meets itself."""
        values = np.empty((len(rows), len(columns)))

        def work(unit: tuple[slice, slice]) -> None:
            down, across = rows[unit[0]], columns[unit[1]]
            tile = self.take(down).tile(self.take(across))
            tile[down[:, None] == across] = 0
            values[unit] = tile

        by_entries = _TILE_ENTRIES // max(1, min(len(rows), _TILE_ROWS))
        width = max(32, min(by_entries, 2**19 // self.points.shape[1]))
        units = [(i, j) for i in spans(len(rows), _TILE_ROWS) for j in spans(len(columns), width)]
        run(work, units, "kernel matrix", blas=True)
        return values

    @property
    def has_compiled_tiles(self) -> bool:
        """Whether `kernels.doubles` knows this kernel, and numba is switched on. It loads numba."""
        if (profile := formula_of(self.kernel)) is None:
            return False
        if profile.family == RATIONAL and (profile.rate != 1 or self.scales is not None):
            return False
        from ..compiled.jit import has_compiler

        return has_compiler()
