"""Sparse linear algebra that does not depend on the units of the variables."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .result import Array, Matrix

_SWEEPS = 12  # of Ruiz's scaling, each of which halves the spread of the exponents
_REGULARIZATION = 1e-10  # rounding errors over this stay below a reference's accuracy
_REFINEMENTS = 3


def row_maxima(A: Matrix, values: Array | None = None) -> Array:
    """The largest magnitude in each row of a CSR matrix, or of other values in its pattern."""
    out, filled = np.zeros(A.shape[0]), np.diff(A.indptr) > 0
    if A.nnz:
        out[filled] = np.maximum.reduceat(np.abs(A.data if values is None else values), A.indptr[:-1][filled])
    return out


def equilibrate(K: Matrix, units: Array | None = None) -> tuple[Matrix, Array]:
    """(DKD, d) for a symmetric K, with the largest entry of each row near 1: Ruiz's scaling, from d = `units`."""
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
    if not np.isfinite(H.data).all():
        return False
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


class Saddle:
    """Solves [H Jᵀ; J −C], dense or sparse, with C = diag(softness) or zero. `units` is a first guess for its scaling.

    A small regularization lets H be singular and the rows of J dependent, and iterative refinement takes it out again.
    """

    def __init__(self, H: Matrix, J: Matrix, softness: Array | None = None, units: Array | None = None) -> None:
        self.n, m = H.shape[0], J.shape[0]
        corner = np.zeros(m) if softness is None else -softness
        if sparse.issparse(H):
            K = sparse.block_array([[H, J.T], [J, sparse.diags_array(corner, shape=(m, m))]], format="csr")
            self.K, self.d = equilibrate(K, units)
        else:
            self.K, self.d = _equilibrate_dense(np.block([[H, J.T], [J, np.diag(corner)]]), units)
        self._nearly = _factorize(self.K, _REGULARIZATION * np.r_[np.ones(self.n), -np.ones(m)])

    def solve(self, a: Array, b: Array) -> tuple[Array, Array]:
        """(u, v) with Hu + Jᵀv = a and Ju − Cv = b."""
        rhs, w = self.d * np.concatenate([a, b]), np.zeros(self.d.size)
        for _ in range(_REFINEMENTS):
            w += self._nearly(rhs - self.K @ w)
        w *= self.d
        return w[: self.n], w[self.n :]
