"""Low rank from rows of K drawn by their squared norms (section 5.2 of the paper).

1. The rows, each divided by the root of its expected count, form a sketch S whose SᵀS has the mean
   K². Its top right singular vectors are the rows of U.
2. Columns are drawn by their leverage in U, and a regression on them gives V, with K ≈ VᵀU.
3. The result is given as eigenpairs: the leading vectors of that product's symmetric part.

Nothing here needs K to be positive semi-definite.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dpotrf

from ...core.arrays import Eigenpairs, Floats, Ints
from ...core.threads import run
from ...linalg.laplacian import inverse_roots
from ...oracles.protocol import Oracle
from .factors import eigenpairs_from, read_kernel, require_room, squared_norms, strips, top_of_gram

# Divided by an epsilon of 0.1, this is the paper's 25 rows for each unit of rank.
_ROWS_A_RANK = 2.5
# A lower rank gets as many rows as this one, since fewer could not measure their own error.
_LEAST_RANK = 10
# The sizes of sketch to try, as multiples of the first. Doubling wastes at most half of the work.
_EFFORTS = (1, 2, 4)
# For this many rows in the sketch, one column is drawn, and one fresh row measures the error.
_ROWS_A_COLUMN = 5
# The factors U and V take as much memory as this many rows of the sketch, for each unit of rank.
_FACTOR_ROWS = 8
# The rows are read to about five digits, so a smaller share of ‖K‖ cannot be measured.
_RESOLVED = 1e-5


class _Sketch(NamedTuple):
    """Some rows of K, scaled so that matrixᵀ·matrix has the mean K²."""

    rows: Ints
    #: Row i of the sketch is scales[i]·K[rows[i]].
    scales: Floats
    matrix: Floats
    #: How often each row of K was expected to be drawn.
    expected: Floats


#: Sketches, each with the weight of each of its rows.
_Pool = list[tuple[_Sketch, Floats]]


def by_row_norms(
    oracle: Oracle, rank: int, epsilon: float, rng: np.random.Generator, relative: bool
) -> tuple[Eigenpairs, float]:
    """Returns eigenpairs whose squared error exceeds the least by at most epsilon·‖K‖².

    With `relative`, it is by epsilon times the least squared error. Also returns the excess that
    was measured, in the same units as `epsilon`.
    """
    first = math.ceil(_ROWS_A_RANK * max(rank, _LEAST_RANK) / epsilon)
    _require_room(oracle.n, rank, first)
    norms = squared_norms(oracle)
    for effort in _EFFORTS:
        count = first * effort
        _require_room(oracle.n, rank, count)
        few = count // _ROWS_A_COLUMN
        pairs, least = _fit(oracle, _sketch(oracle, norms, count, rng), few, rank, rng)
        # The sketch is fitted better than K can be, and fresh rows worse: the two bracket the best.
        missed = _share_missed(_sketch(oracle, norms, few, rng), pairs)
        excess = missed - least
        if relative:
            excess /= max(least, _RESOLVED**2 / epsilon)
        if excess <= epsilon:
            break
    return pairs, excess


def _require_room(n: int, rank: int, count: int) -> None:
    require_room(n, rank, count + count // _ROWS_A_COLUMN + _FACTOR_ROWS * rank)


def _sketch(oracle: Oracle, masses: Floats, count: int, rng: np.random.Generator) -> _Sketch:
    """Returns the sketch of `count` rows, drawn with replacement in proportion to `masses`."""
    chances = masses / masses.sum()
    draws = rng.multinomial(count, chances)
    rows = np.flatnonzero(draws)
    scales = np.sqrt(draws[rows] / (count * chances[rows]))
    matrix = np.empty((len(rows), oracle.n), np.float32)

    def work(span: slice) -> None:
        matrix[:, span] = scales[:, None] * read_kernel(oracle, rows, span, rough=True)

    run(work, strips(oracle.n), "low rank", blas=True)
    return _Sketch(rows, scales, matrix, count * chances)


def _fit(
    oracle: Oracle, rows: _Sketch, columns: int, rank: int, rng: np.random.Generator
) -> tuple[Eigenpairs, float]:
    """Returns the eigenpairs, and the share of the sketch's squared norm beyond the best `rank`.

    `columns` is the number of further columns that the regression draws.
    """
    gram = _gram(rows.matrix)
    # The regression runs on twice the vectors needed, and the best of its result are kept.
    squares, left = top_of_gram(gram, 2 * rank)
    factors = np.zeros((2 * len(squares), oracle.n))
    basis, coefficients = np.split(factors, 2)  # U and V, as views
    _add_product(basis, (left / np.sqrt(squares)).T, rows.matrix)
    leverages = np.einsum("ij,ij->j", basis, basis)
    # K is symmetric, so the rows that were read serve as columns too.
    read = _pooled([rows, _sketch(oracle, leverages, columns, rng)])
    _regress(coefficients, basis, read)
    values, mixture = _symmetric_part(factors)
    definite = values[0] >= 0 or not _proves_indefinite(rows, values[-1])
    # The regression's noise has either sign.
    kept = np.argsort(-values if definite else -np.abs(values), kind="stable")[:rank]
    values, vectors = eigenpairs_from(factors, mixture[:, kept], values[kept], rank, rng)
    values[: len(kept)] = _rayleigh_quotients(vectors[:, : len(kept)], read)
    pairs = Eigenpairs(np.maximum(values, 0) if definite else values, vectors)
    return pairs, 1 - squares[:rank].sum() / gram.trace()


def _pooled(sketches: list[_Sketch]) -> _Pool:
    """Returns weights under which the sketches form one sample, by the balance heuristic."""
    expected = np.sum([sketch.expected for sketch in sketches], axis=0)
    return [(sketch, sketch.expected[sketch.rows] / expected[sketch.rows]) for sketch in sketches]


def _regress(coefficients: Floats, basis: Floats, read: _Pool) -> None:
    """Fills in the V for which VᵀU is closest to K on the columns read. U is `basis`."""
    roots = np.sqrt(np.concatenate([shares for _, shares in read]))
    design = np.hstack([basis[:, sketch.rows] * sketch.scales for sketch, _ in read])
    solver = np.linalg.pinv((design * roots).T) * roots
    ends = np.cumsum([len(shares) for _, shares in read])
    for (sketch, _), part in zip(read, np.hsplit(solver, ends[:-1]), strict=True):
        _add_product(coefficients, part, sketch.matrix)


def _rayleigh_quotients(vectors: Floats, read: _Pool) -> Floats:
    """Returns vᵀKv for each vector, from the entries of Kv that the rows read give exactly.

    The regression's noise inflates its own eigenvalues, most of all where K is nearly diagonal.
    """
    numerators = np.zeros(vectors.shape[1])
    denominators = np.zeros(vectors.shape[1])
    for sketch, shares in read:
        own = sketch.scales[:, None] * vectors[sketch.rows]
        numerators += shares @ (own * _times(sketch.matrix, vectors))
        denominators += shares @ own**2
    return numerators / denominators


def _times(matrix: Floats, vectors: Floats) -> Floats:
    """Returns matrix·vectors. Only a strip of the float32 matrix is widened at a time."""

    def work(span: slice) -> Floats:
        return matrix[:, span] @ vectors[span]

    return np.sum(run(work, strips(len(vectors)), "low rank", blas=True), axis=0)


def _symmetric_part(factors: Floats) -> tuple[Floats, Floats]:
    """Returns the ascending eigenvalues of (VᵀU + UᵀV)/2, and its vectors as mixtures of [U; V].

    K is symmetric, so that matrix is no further from it than VᵀU.
    """
    gram = _gram(factors)
    # The rows of V are as unlike in size as the eigenvalues, and the small ones would be lost.
    scales = inverse_roots(gram.diagonal())
    squares, axes = top_of_gram(gram * scales * scales[:, None], len(gram))
    orthonormalizer = scales[:, None] * axes / np.sqrt(squares)
    lengths = np.sqrt(gram.diagonal())
    # U and V in an orthonormal basis of their joint span, where the eigenproblem is small.
    basis, coefficients = np.split(lengths[:, None] * axes * np.sqrt(squares), 2)
    values, rotation = eigh((coefficients.T @ basis + basis.T @ coefficients) / 2)
    return values, orthonormalizer @ rotation


def _add_product(total: Floats, mixture: Floats, matrix: Floats) -> None:
    """Adds mixture·matrix to `total`, in place."""

    def work(span: slice) -> None:
        total[:, span] += mixture @ matrix[:, span]

    run(work, strips(matrix.shape[1]), "low rank", blas=True)


def _proves_indefinite(sketch: _Sketch, largest: float) -> bool:
    """Returns whether K on the rows drawn has a negative eigenvalue beyond rounding."""
    principal = sketch.matrix[:, sketch.rows] * sketch.scales
    np.fill_diagonal(principal, principal.diagonal() + _RESOLVED * largest)
    _, failed_pivot = dpotrf(principal, overwrite_a=True)
    return failed_pivot > 0


def _gram(matrix: Floats) -> Floats:
    """Returns matrix·matrixᵀ, in float64."""

    def work(span: slice) -> Floats:
        strip = matrix[:, span].astype(np.float64)
        return strip @ strip.T

    gram = np.zeros((len(matrix), len(matrix)))
    parts = strips(matrix.shape[1])
    # Each part's product is as large as the sum, so only two are held at a time.
    for start in range(0, len(parts), 2):
        gram += sum(run(work, parts[start : start + 2], "low rank", blas=True))
    return gram


def _share_missed(sketch: _Sketch, pairs: Eigenpairs) -> float:
    """Returns an estimate of the squared error of `pairs`, as a share of ‖K‖²."""
    left = sketch.scales[:, None] * pairs.vectors[sketch.rows] * pairs.values

    def work(span: slice) -> tuple[float, float]:
        strip = sketch.matrix[:, span].astype(np.float64)
        return np.sum((strip - left @ pairs.vectors[span].T) ** 2), np.sum(strip**2)

    missed, total = np.sum(run(work, strips(len(pairs.vectors)), "low rank", blas=True), axis=0)
    return missed / total
