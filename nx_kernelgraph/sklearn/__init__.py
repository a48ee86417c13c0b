"""scikit-learn estimators on kernel graphs. They need the extra `sklearn`."""

try:
    # A helper that is new in 1.6, so that an older release gets the same advice as none.
    from sklearn.utils.validation import validate_data as _  # noqa: F401
except ImportError as error:
    raise ImportError(
        "nx_kernelgraph.sklearn needs a recent scikit-learn; "
        'install it with: pip install "nx-kernelgraph[sklearn]"'
    ) from error

from ._clustering import SpectralClustering
from ._density import KernelDensity
from ._diffusion import DiffusionMap
from ._embedding import NeighborEmbedding
from ._hierarchy import HierarchicalClustering
from ._propagation import LabelPropagation
from ._regression import KernelRegression

__all__ = [
    "DiffusionMap",
    "HierarchicalClustering",
    "KernelDensity",
    "KernelRegression",
    "LabelPropagation",
    "NeighborEmbedding",
    "SpectralClustering",
]

# Pickles name a class by its public path, and so survive a move of its file.
for _name in __all__:
    globals()[_name].__module__ = __name__
