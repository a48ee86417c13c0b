"""The kernel matrix of a set of points, read exactly, a tile at a time."""

from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.shared import Memo, Tally
from ..core.threads import run
from .distances import STRIP_COORDINATES, between_rows, crossed, paired, scale_for
from .kernel import RATIONAL, Kernel, formula_of, raised
from .scales import Scales

# A tile of 512 KiB stays in the second-level cache through NumPy's passes over it.
_TILE_ENTRIES = 2**16
_TILE_ROWS = 256
# A tile's columns are copied, and may have this many coordinates (4 MiB) ...
_TILE_COORDINATES = 2**19
# ... unless that leaves too few columns to repay copying the rows.
_LEAST_TILE_WIDTH = 32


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
        """Returns the matrix of some of the points. It shares the count of evaluations."""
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
        """Returns the weights at distances in bandwidths, between ends with the scales a and b."""
        self.evaluations.add(distances.size)
        if a is None or b is None:
            return self.kernel(distances)
        from_a = self.root(a.seen(distances, self.bandwidth))
        from_b = self.root(b.seen(distances, self.bandwidth))
        return from_a * from_b

    def tile(self, other: "KernelMatrix") -> Floats:
        """Returns the kernel between each of these points and each of `other`, on this thread."""
        distances = crossed(self.points, other.points, self.kernel.metric, self.bandwidth)
        row_scales = None if self.scales is None else self.scales[:, None]
        return self.at(distances, row_scales, other.scales)

    def paired(self, other: "KernelMatrix") -> Floats:
        """Returns the kernel between point i of these and point i of `other`, on this thread."""
        distances = paired(self.points, other.points, self.kernel.metric, self.bandwidth)
        return self.at(distances, self.scales, other.scales)

    def pairs(self, us: Ints, vs: Ints) -> Floats:
        """Returns K[us[i], vs[i]] for each i."""
        values = np.empty(len(us))

        def work(span: slice) -> None:
            values[span] = self.take(us[span]).paired(self.take(vs[span]))

        run(work, spans(len(us), STRIP_COORDINATES // self.points.shape[1]), "weights")
        return values

    def distances(self, us: Ints, vs: Ints) -> Floats:
        """Returns the distance from each point us[i] to vs[i], in the unit of the coordinates."""
        return between_rows(self.points, us, vs, self.kernel.metric, 1 / self.scale) / self.scale

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Returns the adjacency matrix at `rows` and `columns`: K, with 0 on its diagonal."""
        values = np.empty((len(rows), len(columns)))

        def work(unit: tuple[slice, slice]) -> None:
            row_span, column_span = unit
            down = rows[row_span]
            across = columns[column_span]
            tile = self.take(down).tile(self.take(across))
            tile[down[:, None] == across] = 0
            values[unit] = tile

        by_entries = _TILE_ENTRIES // max(1, min(len(rows), _TILE_ROWS))
        by_coordinates = _TILE_COORDINATES // self.points.shape[1]
        width = max(_LEAST_TILE_WIDTH, min(by_entries, by_coordinates))
        units = [(i, j) for i in spans(len(rows), _TILE_ROWS) for j in spans(len(columns), width)]
        run(work, units, "kernel matrix", blas=True)
        return values

    @property
    def has_compiled_tiles(self) -> bool:
        """Whether `kernels.doubles` knows this kernel, and numba is switched on. It loads numba."""
        profile = formula_of(self.kernel)
        if profile is None:
            return False
        if profile.family == RATIONAL and (profile.rate != 1 or self.scales is not None):
            return False
        from ..compiled.jit import has_compiler

        return has_compiler()
