"""The static linear-quadratic control problem."""

from typing import Any

import numpy as np
from scipy import sparse

from ..linalg import Array, Factor, Matrix, as_shape, as_sparse, dot, require_dense
from .base import ControlProblem, solve_optimality_system


class StaticLQ(ControlProblem):
    """Minimize ½(Cy − target)ᵀQ(Cy − target) + ½uᵀRu, where Ay = Bu + source.

    Matrices may be dense or sparse; Q and R may be numbers; C defaults to I. A is factorized once.
    The adjoint solves Aᵀp = CᵀQ(Cy − target), and ∇J = Ru + Bᵀp.
    """

    def __init__(
        self, A: Matrix, B: Matrix, Q: Matrix, R: Matrix, *, target: Any = 0.0, source: Any = 0.0, C: Matrix = None
    ) -> None:
        n = as_sparse(A, "A").shape[0]
        self._A, self._B = as_sparse(A, "A", (n, n)), as_sparse(B, "B", (n, None))
        self._C = sparse.eye_array(n, format="csr") if C is None else as_sparse(C, "C", (None, n))
        outputs, m = self._C.shape[0], self._B.shape[1]
        Q, R = as_sparse(Q, "Q", (outputs, outputs)), as_sparse(R, "R", (m, m))
        self._Q, self._R = (Q + Q.T) / 2, (R + R.T) / 2
        self._target, self._source = as_shape(target, "target", (outputs,)), as_shape(source, "source", (n,))
        self._lu, self._Bt, self._CtQ = Factor(self._A, "A"), self._B.T.tocsr(), (self._C.T @ self._Q).tocsr()
        self.x0 = np.zeros(m)

    def _solve_state(self, u: Array) -> Array:
        return self._lu.solve(self._B @ u + self._source)

    def _cost(self, y: Array, u: Array) -> float:
        e = self._C @ y - self._target
        return (dot(e, self._Q @ e) + dot(u, self._R @ u)) / 2

    def _partials(self, y: Array, u: Array) -> tuple[Array, Array]:
        return self._CtQ @ (self._C @ y - self._target), self._R @ u

    def _tangent(self, y: Array, u: Array, v: Array) -> Array:
        return self._lu.solve(self._B @ v)

    def _cotangent(self, y: Array, u: Array, w: Array) -> Array:
        return np.asarray(self._Bt @ self._lu.solve(w, "T"))

    def hessp(self, u: Array, v: Array) -> Array:
        """(R + SᵀCᵀQCS)v."""
        return np.asarray(self._R @ v + self._cotangent(u, u, self._CtQ @ (self._C @ self._tangent(u, u, v))))

    def hess(self, u: Array) -> Array:
        """The dense Hessian."""
        require_dense(max(self._B.shape), "the Hessian")
        return self.hessp(u, np.eye(self.x0.size))

    def sensitivities(self) -> Array:
        """The dense matrix S = ∂y/∂u = A⁻¹B."""
        require_dense(max(self._B.shape), "the sensitivity")
        return self._lu.solve(self._B.toarray())

    def solve_kkt(self, u: Array, r: Array) -> Array:
        """∇²J⁻¹r from the sparse optimality system: the `solve` option of kkt-direct."""
        return solve_optimality_system(self._A, self._B, self._CtQ @ self._C, self._R, r)
