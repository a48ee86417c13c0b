"""Laplacian centrality (Qi, Fuller, Wu, Wu and Zhang, Information Sciences 194, 2012)."""

from ...core.arrays import Floats, Ints
from ...oracles.protocol import Oracle


def energy_drops(oracle: Oracle, rows: Ints) -> tuple[Floats, float]:
    """Returns how far the Laplacian energy drops without each of `rows`, and the energy itself.

    The energy is the sum of the squares of the Laplacian's entries. With the degrees d and
    s_i = Σ_j A_ij², it is Σ_i (d_i² + s_i), and without node i it drops by d_i² + s_i + 2·(A·d)_i.
    Each result is within the oracle's error.
    """
    sharper = oracle.with_epsilon(oracle.epsilon / 2)  # a square doubles a relative error
    degrees = sharper.degrees()
    row_energies = degrees**2 + oracle.power(2).degrees()
    drops = row_energies[rows] + 2 * oracle.sums(degrees, rows)
    return drops, float(row_energies.sum())
