"""Norms and factorizations, each by the cheapest LAPACK routine that fits."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from .errors import InputError, UnsupportedError

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a NumPy array or a SciPy sparse matrix
Operator: TypeAlias = Callable[[Array], Array]

EPS = float(np.finfo(float).eps)
DENSE_LIMIT = 5000
SQP_VARIABLES, SQP_ROWS = 300, 3000  # up to these sizes dense quadratic programs cost less than they save


def norm(v: Array) -> float:
    """‖v‖₂, without overflow."""
    return float(blas.dnrm2(v))


def max_norm(v: Array) -> float:
    """‖v‖∞; NaN if an entry is."""
    if v.size > 10_000:  # two passes are faster than a temporary that does not fit the cache
        return abs(float(max(v.max(), -v.min())))
    size = np.abs(v)
    return float(size.flat[size.argmax()]) if v.size else 0.0  # argmax is called three times as fast as max


def dot(u: Array, v: Array) -> float:
    """uᵀv."""
    return float(u.dot(v))


def every(mask: Array) -> bool:
    """mask.all(), at a tenth of its cost on a short vector."""
    return 0 not in mask.tobytes()


def require_dense(n: int, what: str) -> None:
    """Refuse an n×n array that would exhaust the memory."""
    if n > DENSE_LIMIT:
        raise UnsupportedError(
            f"{what} needs a dense {n}×{n} matrix, and the limit is n = {DENSE_LIMIT}; use lbfgs or newton-cg"
        )


def as_sparse(matrix: Matrix, name: str, shape: tuple[int | None, int | None] = (None, None)) -> Matrix:
    """A CSR copy of a user's matrix. A number stands for that multiple of I, where the shape is known."""
    if not sparse.issparse(matrix):
        matrix = np.asarray(matrix, dtype=float)
        if matrix.ndim == 0 and shape[0] is not None and shape[0] == shape[1]:
            matrix = float(matrix) * sparse.eye_array(shape[0])
        elif matrix.ndim < 2:
            matrix = matrix.reshape(-1, 1)
    out = sparse.csr_array(matrix, dtype=float, copy=True)
    if any(want not in (None, have) for want, have in zip(shape, out.shape, strict=True)):
        raise InputError(f"{name} has shape {out.shape}, expected {tuple(s or 'any' for s in shape)}")
    if not np.isfinite(out.data).all():
        raise InputError(f"{name} has NaN or infinite entries")
    return out


def as_shape(values: Any, name: str, shape: tuple[int, ...]) -> Array:
    """A user's number or array, spread over `shape`."""
    try:
        return np.broadcast_to(np.asarray(values, dtype=float), shape).copy()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of shape {shape}") from None


def tridiagonal(below: Any, diagonal: Array, above: Any) -> Matrix:
    """The sparse matrix with these three diagonals."""
    n = diagonal.size
    return sparse.diags_array(
        [np.broadcast_to(below, n - 1), diagonal, np.broadcast_to(above, n - 1)], offsets=[-1, 0, 1], format="csr"
    )


class Factor:
    """The LU factors of a square matrix, for any number of solves with it and with its transpose."""

    def __init__(self, matrix: Matrix, name: str = "the matrix") -> None:
        matrix = sparse.coo_array(matrix)
        self._bands: Any = None
        if matrix.shape[0] > 2 and np.abs(matrix.row - matrix.col).max(initial=0) <= 1:
            *self._bands, singular = lapack.dgttrf(matrix.diagonal(-1), matrix.diagonal(), matrix.diagonal(1))
        else:
            try:
                self._lu, singular = splu(matrix.tocsc()), False
            except RuntimeError:
                singular = True
        if singular:
            raise InputError(f"{name} is singular")

    def solve(self, b: Array, trans: str = "N") -> Array:
        """A⁻¹b, or A⁻ᵀb with trans="T"."""
        if self._bands is None:
            return np.asarray(self._lu.solve(b, trans))
        return np.asarray(lapack.dgttrs(*self._bands, b, trans=trans)[0])


def positive_solver(matrix: Matrix) -> Operator | None:
    """b ↦ A⁻¹b for a symmetric A, or None where A is not positive definite."""
    if not sparse.issparse(matrix):
        cholesky, failed = lapack.dpotrf(matrix)
        return None if failed else lambda b: lapack.dpotrs(cholesky, b)[0]
    matrix = sparse.csr_array(matrix)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    if matrix.shape[0] > 1 and np.abs(rows - matrix.indices).max(initial=0) <= 1:
        d, e, failed = lapack.dpttrf(matrix.diagonal(), matrix.diagonal(1))
        return None if failed else lambda b: lapack.dpttrs(d, e, b)[0]
    try:  # With diagonal pivots LU is LDLᵀ, and the signs of D are those of the eigenvalues.
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    return lu.solve if (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all() else None


def columns(product: Operator, n: int) -> Array:
    """The symmetric n×n matrix whose product with a vector is given."""
    require_dense(n, "the Hessian")
    matrix = np.array([product(e) for e in np.eye(n)])
    return np.asarray(matrix / 2 + matrix.T / 2)
