"""Sparse linear algebra that does not depend on the units of the variables."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .result import Array, Matrix


def row_maxima(A: Matrix, values: Array | None = None) -> Array:
    """The largest magnitude in each row of a CSR matrix, or of other values in its pattern."""
    out, filled = np.zeros(A.shape[0]), np.diff(A.indptr) > 0
    if A.nnz:
        out[filled] = np.maximum.reduceat(np.abs(A.data if values is None else values), A.indptr[:-1][filled])
    return out


def equilibrate(K: Matrix) -> tuple[Matrix, Array]:
    """(DKD, d) for a symmetric K, with the largest entry of each row near 1: Ruiz's scaling."""
    K, d = sparse.csr_array(K, copy=True), np.ones(K.shape[0])
    rows = np.repeat(np.arange(d.size), np.diff(K.indptr))
    for _ in range(12):
        largest = row_maxima(K)
        step = 1 / np.sqrt(np.where(largest > 0, largest, 1.0))
        K.data *= step[rows]
        K.data *= step[K.indices]
        d *= step
        if np.abs(np.log(step)).max(initial=0.0) < 0.35:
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


class Saddle:
    """Solves [H Jᵀ; J 0]. A small regularization lets H be singular and the rows of J dependent."""

    def __init__(self, H: Matrix, J: Matrix) -> None:
        self.n = H.shape[0]
        self.K, self.d = equilibrate(sparse.block_array([[H, J.T], [J, None]], format="csr"))
        shift = sparse.diags_array(np.r_[np.full(self.n, 1e-10), np.full(J.shape[0], -1e-10)])
        self.lu = splu((self.K + shift).tocsc()) if self.d.size else None

    def solve(self, a: Array, b: Array) -> tuple[Array, Array]:
        """(u, v) with Hu + Jᵀv = a and Ju = b."""
        rhs, w = self.d * np.concatenate([a, b]), np.zeros(self.d.size)
        for _ in range(3 if self.lu else 0):
            w += self.lu.solve(rhs - self.K @ w)  # type: ignore[union-attr]
        w *= self.d
        return w[: self.n], w[self.n :]
