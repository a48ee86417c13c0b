"""Choosing the package's own oracle for a set of points."""

from ..kernels.matrix import KernelMatrix
from .exact import ExactOracle
from .oracle import PointOracle


def engine_for(matrix: KernelMatrix, epsilon: float, seed: int) -> PointOracle:
    return ExactOracle(matrix, epsilon, seed)
