"""Extreme eigenpairs of a symmetric operator, from few products with blocks of vectors.

Each step of LOBPCG (Knyazev, 2001) finds the best vectors in the span of the current ones, their
preconditioned residuals and their last change. SciPy's version seeks one end of the spectrum, and
stops on one absolute residual, which cannot serve eigenvalues of 1e-9 and of 0.1 at once. ARPACK
multiplies one vector at a time, and returns nothing when it gives up.

Blocks are tall and thin, so NumPy is several times quicker if each column is contiguous.
"""

import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Eigenpairs, Floats, Ints
from ..core.progress import counted
from .blocks import by_rows, combination, combine_columns, copy_columns, inner_products
from .laplacian import BlockMap, inverse_roots

# A residual below this share of the largest eigenvalue counts as converged.
_CONVERGED = 1e-10
#: A residual below this share needs no warning, even where an exact answer was asked for.
NEARLY_CONVERGED = 100 * _CONVERGED
# Unit vectors whose Gram matrix has an eigenvalue below this are dependent, up to rounding.
_DEPENDENT = 1e-14
# A second projection should hardly change a unit vector. If its squared length falls below this,
# it consisted of rounding errors.
_SHRUNK = 0.01
# Beyond the width of the start, a search may follow the next vector at each end of the spectrum.
_MOST_EXTRA_CHOSEN = 2


def lobpcg(
    apply: BlockMap,
    basis: Floats,
    null: Floats,
    choose: Callable[[Floats], Ints],
    correct: Callable[[Floats, Floats], tuple[Floats, Floats]],
    wanted: int,
    tolerance: float,
    steps: int,
) -> tuple[Eigenpairs, float]:
    """Returns `wanted` eigenpairs that are orthogonal to `null`, and the largest of their errors.

    Parameters
    ----------
    apply
        Multiplies a block by the operator.
    basis, null
        The starting vectors, and known eigenvectors to stay clear of. Together they are
        orthonormal.
    choose
        Takes the ascending Ritz values, and returns the positions of those to iterate on, best
        first. The first `wanted` of them are the result. It may choose two more than `basis` has.
    correct
        Takes the chosen Ritz values and their residuals, and returns a search direction and an
        error for each.
    tolerance, steps
        The iteration ends when the wanted errors are within `tolerance`, or after `steps` steps.
    """
    n, width = basis.shape
    nullity = null.shape[1]
    # `known` is the null vectors and then the basis, whose first `width` columns are the Ritz
    # vectors. `image` is `apply(basis)`. Both have room for the last change and the new directions.
    room = 3 * (width + _MOST_EXTRA_CHOSEN)
    known = np.empty((n, nullity + room), order="F")
    known[:, :nullity] = null
    known[:, nullity : nullity + width] = basis
    image = np.empty((n, room), order="F")
    image[:, :width] = apply(basis)
    basis = known[:, nullity:]
    size = width
    for step in counted(range(steps + 1), "eigenvectors"):
        values, rotation = np.linalg.eigh(inner_products(basis[:, :size], image[:, :size]))
        chosen = choose(values)
        # The last change is the part of the old Ritz vectors that the new ones do not span. It is
        # made orthonormal in the small space of coefficients, where that costs nothing.
        others = np.delete(rotation, chosen, axis=1)
        last_change = others @ np.linalg.qr(others[:width].T).Q
        coefficients = np.hstack([rotation[:, chosen], last_change])
        old_size, size = coefficients.shape
        combine_columns(basis[:, :old_size], coefficients, basis[:, :size])
        combine_columns(image[:, :old_size], coefficients, image[:, :size])
        values = values[chosen]
        width = len(chosen)

        # The residuals borrow the room that the images of the new directions will take.
        residuals = image[:, size : size + width]
        _write_residuals(basis, image, values, residuals)
        project_out(residuals, null)
        directions, errors = correct(values, residuals)
        if step == steps or errors[:wanted].max() <= tolerance:
            break
        is_active = errors > tolerance
        if not is_active.all():
            directions = directions.compress(is_active, axis=1)
        directions = orthonormal(directions, known[:, : nullity + size])
        if not directions.size:
            break
        new = slice(size, size + directions.shape[1])
        copy_columns(directions, basis[:, new])
        copy_columns(apply(directions), image[:, new])
        size = new.stop
        del directions
    pairs = Eigenpairs(values[:wanted], basis[:, :wanted].copy())
    return pairs, float(errors[:wanted].max())


def _write_residuals(basis: Floats, image: Floats, values: Floats, out: Floats) -> None:
    """Writes A·x - λ·x for each Ritz pair into `out`."""
    width = len(values)

    def subtract(span: slice) -> None:
        np.subtract(image[span, :width], basis[span, :width] * values, out=out[span])

    by_rows(subtract, out)


def dominant_eigenpairs(
    product: BlockMap, start: Floats, count: int, steps: int, *, signed: bool
) -> tuple[Eigenpairs, float]:
    """Returns the `count` eigenpairs of largest magnitude, or with `signed` of largest value.

    They are in descending order. Also returns the largest norm of a residual: each value lies that
    close to an eigenvalue. `start` has at least `count` independent columns, and further ones speed
    up convergence.
    """
    width = start.shape[1]

    def choose(values: Floats) -> Ints:
        if signed:
            return np.argsort(-values, kind="stable")[:width]
        order = np.argsort(-np.abs(values), kind="stable")
        # Either end of the spectrum may still overtake the other, so follow the next at both.
        rest = np.sort(order[width:])
        next_at_each_end = np.union1d(rest[:1], rest[-1:])
        return np.concatenate([order[:width], next_at_each_end])

    def scale_of(values: Floats) -> float:
        return abs(values[0]) or 1

    def correct(values: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        relative = residuals / scale_of(values)
        return relative, np.linalg.norm(relative, axis=0)

    no_vectors = start[:, :0]
    basis = orthonormal(start, no_vectors)
    pairs, error = lobpcg(product, basis, no_vectors, choose, correct, count, _CONVERGED, steps)
    return pairs, error * scale_of(pairs.values)


def steps_for(n: int, epsilon: float, most: int) -> int:
    """Returns the steps that find the top eigenvalue within a relative `epsilon`, up to `most`.

    That is ln(4n)/√ε, the rate of a Krylov method: in so many steps an eigenvector whose value
    leads by ε outgrows n others.
    """
    if not epsilon:
        return most
    return min(math.ceil(math.log(4 * n) / math.sqrt(epsilon)), most)


def orthonormal(block: Floats, known: Floats) -> Floats:
    """Returns an orthonormal basis of what `block` adds to the orthonormal columns of `known`."""
    result: Floats = np.empty(block.shape, order="F")
    copy_columns(block, result)
    project_out(result, known)
    gram = inner_products(result, result)
    result = _transformed(result, whitening(gram, inverse_roots(gram.diagonal()), _DEPENDENT))
    # A second pass removes what rounding left in the first.
    project_out(result, known)
    gram = inner_products(result, result)
    return _transformed(result, whitening(gram, np.ones(len(gram)), _SHRUNK))


def _transformed(block: Floats, coefficients: Floats) -> Floats:
    """Returns `block @ coefficients`, which overwrites the first columns of `block`."""
    result = block[:, : coefficients.shape[1]]
    combine_columns(block, coefficients, result)
    return result


def whitening(gram: Floats, scales: Floats, least: float) -> Floats:
    """Returns W such that V·W is orthonormal, for any vectors V whose Gram matrix VᵀV is `gram`.

    With S = diag(scales) and S·gram·S = U·Λ·Uᵀ, it is W = S·U·Λ^(-1/2). Directions whose
    eigenvalue in Λ is at most `least` are dropped.
    """
    squared_lengths, directions = np.linalg.eigh(gram * scales * scales[:, None])
    kept = squared_lengths > least
    return scales[:, None] * directions[:, kept] / np.sqrt(squared_lengths[kept])


def project_out(block: Floats, known: Floats) -> None:
    """Subtracts from `block`, in place, its projection on the orthonormal columns of `known`."""
    if not known.size:
        return
    coefficients = inner_products(known, block)

    def subtract(span: slice) -> None:
        block[span] -= combination(known[span], coefficients)

    by_rows(subtract, block)
