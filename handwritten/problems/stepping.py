"""Linear time stepping, forwards and backwards."""

import numpy as np

from ..linalg import Array, Factor, Matrix

_SMALL = 128  # up to this many states, dense powers of the propagator beat a loop of sparse solves


class Stepper:
    """Solves Mxₖ = Nxₖ₋₁ + bₖ for k = 1…K from x₀ = 0, and the transposed system. M is factorized once."""

    def __init__(self, M: Matrix, N: Matrix, steps: int) -> None:
        self._lu, self._N, self._Nt = Factor(M, "the matrix of the implicit step"), N, N.T.tocsr()
        self._powers: list[Array] = []
        if M.shape[0] <= _SMALL:
            self._inverse = self._lu.solve(np.eye(M.shape[0]))
            self._powers.append(self._lu.solve(N.toarray()))
            while 2 ** len(self._powers) < steps:
                self._powers.append(self._powers[-1] @ self._powers[-1])

    def forward(self, b: Array) -> Array:
        """Rows x₁…x_K from rows b₁…b_K."""
        if self._powers:
            # xₖ = Σⱼ Φʲ M⁻¹bₖ₋ⱼ with Φ = M⁻¹N. Each pass doubles the number of terms summed.
            x: Array = b @ self._inverse.T
            for j, power in enumerate(self._powers):
                x[2**j :] += x[: -(2**j)] @ power.T
            return x
        x, previous = np.empty(b.shape), np.zeros(b.shape[1])
        for k in range(len(b)):
            x[k] = previous = self._lu.solve(self._N @ previous + b[k])
        return x

    def backward(self, w: Array) -> Array:
        """Rows p₁…p_K with Mᵀpₖ = Nᵀpₖ₊₁ + wₖ and p_{K+1} = 0."""
        if self._powers:
            q = w.copy()  # q = Mᵀp
            for j, power in enumerate(self._powers):
                q[: -(2**j)] += q[2**j :] @ power
            return np.asarray(q @ self._inverse)
        p, later = np.empty(w.shape), np.zeros(w.shape[1])
        for k in reversed(range(len(w))):
            p[k] = later = self._lu.solve(self._Nt @ later + w[k], "T")
        return p
