# The public names. `__init__.py` reads this file, and so do type checkers and editors.

from .algorithms.clustering.hierarchy import Hierarchy as Hierarchy
from .algorithms.clustering.hierarchy import hierarchy as hierarchy
from .algorithms.communities.labels import community_labels as community_labels
from .algorithms.densest.subgraph import arboricity as arboricity
from .algorithms.densest.subgraph import densest_subgraph as densest_subgraph
from .algorithms.diffusion.coordinates import diffusion_map as diffusion_map
from .algorithms.discrepancy.two_samples import Discrepancy as Discrepancy
from .algorithms.discrepancy.two_samples import discrepancy as discrepancy
from .algorithms.eigenpairs import laplacian_eigenpairs as laplacian_eigenpairs
from .algorithms.label_propagation.labels import propagate_labels as propagate_labels
from .algorithms.layout.positions import layout as layout
from .algorithms.local.clusters import local_cluster as local_cluster
from .algorithms.local.clusters import same_cluster as same_cluster
from .algorithms.low_rank.approximation import low_rank as low_rank
from .algorithms.neighbor_graph import neighbor_graph as neighbor_graph
from .algorithms.operators import kernel_operator as kernel_operator
from .algorithms.operators import laplacian_operator as laplacian_operator
from .algorithms.representatives import representatives as representatives
from .algorithms.sparsify import sparsify as sparsify
from .algorithms.spectral_clustering.clusters import spectral_clustering as spectral_clustering
from .algorithms.spectrum.approximation import approximate_spectrum as approximate_spectrum
from .algorithms.systems import solve_laplacian as solve_laplacian
from .algorithms.top_eigenpair.submatrix import top_eigenpair as top_eigenpair
from .algorithms.top_eigenpair.submatrix import top_eigenvalue as top_eigenvalue
from .algorithms.triangles.weights import node_triangle_weights as node_triangle_weights
from .algorithms.triangles.weights import triangle_weight as triangle_weight
from .core.arrays import Eigenpairs as Eigenpairs
from .core.errors import AccuracyWarning as AccuracyWarning
from .graph.kernel_graph import KernelGraph as KernelGraph
from .graph.sparsifier import Sparsifier as Sparsifier
from .kernels.kernel import Kernel as Kernel
from .kernels.kernel import rational_quadratic as rational_quadratic

__version__: str
