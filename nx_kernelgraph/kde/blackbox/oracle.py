"""Choosing the oracle for an estimator."""

from ...core.errors import check_choice
from ...kernels.matrix import KernelMatrix
from ..engine import engine_for
from ..oracle import PointOracle


def black_box_for(
    estimator: object, matrix: KernelMatrix, epsilon: float, seed: int
) -> PointOracle:
    """The oracle that `estimator` serves. It checks the estimator, and builds nothing."""
    if not callable(estimator):
        check_choice("estimator", estimator, ("auto", "uniform", "hashing"))
    return engine_for(matrix, epsilon, seed)
