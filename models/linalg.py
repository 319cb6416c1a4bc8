"""Linear algebra that does not depend on the units of the variables. A matrix is an array, or sparse in CSR."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .numeric import SMALL
from .result import Array, Matrix

_SWEEPS = 12  # of Ruiz's scaling, each of which halves the spread of the exponents
_REGULARIZATION = 1e-10  # rounding errors over this stay below a reference's accuracy
_REFINEMENTS = 3


def handy(A: Matrix) -> Matrix:
    """The matrix in the form that is the faster at its size."""
    if sum(A.shape) > SMALL:
        return sparse.csr_array(A)
    return A.toarray() if sparse.issparse(A) else A


def entries(A: Matrix) -> Array:
    return np.asarray(A.data if sparse.issparse(A) else A)


def finite(A: Matrix) -> Matrix:
    """A copy with zero for NaN and infinity."""
    A = A.copy()
    entries(A)[~np.isfinite(entries(A))] = 0.0
    return A


def larger(A: Matrix, B: Matrix) -> Matrix:
    return A.maximum(B) if sparse.issparse(A) else np.maximum(A, B)


def scale_rows(A: Matrix, factors: Array) -> Matrix:
    """Zeros stay zeros, also where a factor is infinite."""
    if not sparse.issparse(A):
        return np.multiply(A, factors[:, None], out=np.zeros(A.shape), where=A != 0)
    A = sparse.csr_array(A, copy=True)
    np.multiply(A.data, np.repeat(factors, np.diff(A.indptr)), out=A.data, where=A.data != 0)
    return A


def diagonal(values: Array, like: Matrix) -> Matrix:
    return sparse.diags_array(values, format="csr") if sparse.issparse(like) else np.diag(values)


def column_maxima(A: Matrix) -> Array:
    """The largest magnitude in each column."""
    return row_maxima(sparse.csr_array(A.T)) if sparse.issparse(A) else np.abs(A).max(axis=0, initial=0.0)


def row_maxima(A: Matrix) -> Array:
    """The largest magnitude in each row of a CSR matrix."""
    out, filled = np.zeros(A.shape[0]), np.diff(A.indptr) > 0
    if A.nnz:
        out[filled] = np.maximum.reduceat(np.abs(A.data), A.indptr[:-1][filled])
    return out


def equilibrate(K: Matrix, units: Array | None = None) -> tuple[Matrix, Array]:
    """(DKD, d) for a symmetric K, with the largest entry of each row near 1: Ruiz's scaling, from d = `units`."""
    if not sparse.issparse(K):
        return _equilibrate_dense(K, units)
    K, d = sparse.csr_array(K, copy=True), np.ones(K.shape[0])
    rows = np.repeat(np.arange(d.size), np.diff(K.indptr))

    def scale_by(step: Array) -> None:
        K.data *= step[rows]
        K.data *= step[K.indices]
        d[:] *= step

    if units is not None:
        scale_by(units)
    for _ in range(_SWEEPS):
        largest = row_maxima(K)
        largest[largest == 0] = 1.0
        scale_by(1 / np.sqrt(largest))
        if np.abs(np.log2(largest)).max(initial=0.0) < 1:
            break
    return K, d


def positive_definite(H: Matrix, margin: float) -> bool:
    """Whether the eigenvalues of the equilibrated H exceed `margin`, from the signs of D in LDLᵀ."""
    if not np.isfinite(entries(H)).all():
        return False
    if not sparse.issparse(H):
        return bool(lapack.dpotrf(equilibrate(H)[0] - margin * np.eye(len(H)))[1] == 0)
    A = equilibrate(H)[0] - margin * sparse.eye_array(H.shape[0])
    diagonal = A.diagonal()
    if (2 * diagonal > abs(A).sum(axis=1)).all() or (diagonal <= 0).any():  # Gershgorin settles most cases
        return bool((diagonal > 0).all())
    try:
        lu = splu(A.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())


def _equilibrate_dense(K: Array, units: Array | None) -> tuple[Array, Array]:
    d = np.ones(K.shape[0]) if units is None else units
    for _ in range(_SWEEPS):
        largest = np.abs(d[:, None] * K * d).max(axis=1, initial=0.0)
        largest[largest == 0] = 1.0
        d = d / np.sqrt(largest)
        if np.abs(np.log2(largest)).max(initial=0.0) < 1:
            break
    return d[:, None] * K * d, d


def _factorize(K: Matrix, shift: Array) -> Callable[[Array], Array]:
    """b ↦ (K + diag(shift))⁻¹b. Raises RuntimeError where that is singular."""
    if not shift.size:
        return lambda b: b
    if sparse.issparse(K):
        return splu((K + sparse.diags_array(shift)).tocsc()).solve  # type: ignore[no-any-return]
    lu, pivots, singular = lapack.dgetrf(K + np.diag(shift))
    if singular:
        raise RuntimeError("the matrix is singular")
    return lambda b: lapack.dgetrs(lu, pivots, b)[0]


def bordered(H: Matrix, J: Matrix, corner: Array) -> Matrix:
    """[H Jᵀ; J diag(corner)]."""
    if sparse.issparse(H):
        return sparse.block_array([[H, J.T], [J, sparse.diags_array(corner, shape=(corner.size,) * 2)]], format="csr")
    return np.block([[H, J.T], [J, np.diag(corner)]]) if corner.size else H


class Saddle:
    """Solves [H Jᵀ; J −C], dense or sparse, with C = diag(softness) or zero. `units` is a first guess for its scaling.

    A small regularization lets H be singular and the rows of J dependent, and iterative refinement takes it out again.
    """

    def __init__(self, H: Matrix, J: Matrix, softness: Array | None = None, units: Array | None = None) -> None:
        self.n, m = H.shape[0], J.shape[0]
        self.K, self.d = equilibrate(bordered(H, J, np.zeros(m) if softness is None else -softness), units)
        self._nearly = _factorize(self.K, _REGULARIZATION * np.r_[np.ones(self.n), -np.ones(m)])

    def solve(self, a: Array, b: Array) -> tuple[Array, Array]:
        """(u, v) with Hu + Jᵀv = a and Ju − Cv = b."""
        rhs, w = self.d * np.concatenate([a, b]), np.zeros(self.d.size)
        for _ in range(_REFINEMENTS):
            w += self._nearly(rhs - self.K @ w)
        w *= self.d
        return w[: self.n], w[self.n :]
