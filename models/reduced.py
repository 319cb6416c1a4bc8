"""A model as a function of its controls alone: the equalities are solved for the states."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import SuperLU, splu

from .errors import ModelError
from .nlp import Nlp
from .result import Array, Matrix


class Reduced:
    """f, its derivatives and the remaining constraints in u. Without states this is the model itself.

    `others` indexes the entries of (z, g(z)) that still constrain u: bounds of states, and the other rows of g.
    """

    def __init__(self, nlp: Nlp) -> None:
        self.nlp = nlp
        self.controls = np.arange(nlp.n) if nlp.controls is None else nlp.controls
        limited = np.isfinite(nlp.limits[0]) | np.isfinite(nlp.limits[1])
        self.states = np.setdiff1d(np.flatnonzero(nlp.lbx < nlp.ubx), self.controls)
        self.equations = np.zeros(0, int)
        if self.states.size:
            self.states = self.states[~nlp.unused[self.states]]
            self.equations = self._match()
        candidates = np.r_[self.states, nlp.n + np.setdiff1d(np.arange(nlp.m), self.equations)]
        self.others = candidates[limited[candidates]]
        self._z, self._solved = np.clip(nlp.x0, nlp.lbx, nlp.ubx), False
        self._lu: tuple[SuperLU, Matrix] | None = None  # at _z
        self._last_lu: SuperLU | None = None  # at some earlier point

    def __reduce__(self) -> tuple[type, tuple[Nlp]]:
        return Reduced, (self.nlp,)

    def _match(self) -> Array:
        nlp, (rows, columns) = self.nlp, self.nlp.numeric[1].structure()
        equal = np.flatnonzero(nlp.lbg == nlp.ubg)
        pattern = sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(nlp.m, nlp.n))[equal][:, self.states]
        if equal.size == self.states.size and np.unique(pattern.indices).size == equal.size:
            return equal
        matched = maximum_bipartite_matching(pattern, perm_type="row")
        for j in self.states[matched < 0][:1]:
            raise ModelError(f"no equality determines {nlp.name(j)}, so it must be among the controls")
        return np.sort(equal[matched])

    def _factors(self, z: Array) -> tuple[SuperLU, Matrix]:
        """The LU factors of the equations' Jacobian in the states, and their Jacobian in the controls."""
        if self._lu is None:
            J = self.nlp.jacobian(z)[self.equations]
            self._lu = splu(J[:, self.states].tocsc()), J[:, self.controls]
        return self._lu

    def _newton(self, z: Array) -> Array | None:
        def defect(z: Array) -> Array:
            return np.asarray((self.nlp.g(z) - self.nlp.lbg)[self.equations])

        # The last factors serve for as long as each step is a twentieth of the one before.
        lu, exact, step = self._last_lu, self.nlp.linear_constraints, None
        self._lu = self._lu if exact else None
        for _ in range(60):
            if fresh := lu is None:
                try:
                    lu, step = self._factors(z)[0], None
                except RuntimeError:
                    return None
                self._lu, self._last_lu = self._lu if exact else None, lu
            assert lu is not None
            d, t = np.zeros(z.size), 1.0
            d[self.states] = -lu.solve(defect(z)) if step is None else step
            if np.abs(d).max() <= (1e-8 if fresh or exact else 1e-13) * max(np.abs(z[self.states]).max(), 1e-100):
                return np.asarray(z + d)
            while not (rate := np.linalg.norm(step := -lu.solve(defect(z + t * d))) / np.linalg.norm(d)) < 1 and fresh:
                if (t := t / 2) < 1e-6:
                    return None
            z, lu = z + t * d if fresh or rate < 0.5 else z, lu if rate < 0.05 else None
        return None

    def lift(self, u: Array, near: Array | None = None) -> Array:
        """z for these controls, with NaN for states that Newton's method does not find from the last z, or `near`."""
        if near is None and self._solved and np.array_equal(u, self._z[self.controls]):
            return self._z
        z = (self._z if near is None else near).copy()
        origin, done, stride = z[self.controls], 0.0, 1.0
        with np.errstate(all="ignore"):
            while self.states.size and done < 1:  # continuation, where the whole way is too far
                share, trial = min(1.0, done + stride), z.copy()
                trial[self.controls] = u if share == 1 else origin + share * (u - origin)
                if (found := self._newton(trial)) is not None:
                    z, done, stride = found, share, 2 * stride
                elif (stride := stride / 4) < 1e-3 or self.nlp.linear_constraints:
                    z[self.states], z[self.controls], self._solved, self._lu = np.nan, u, False, None
                    return z
        z[self.controls] = u
        self._z, self._solved = z, True
        return z

    def _adjoint(self, z: Array, w: Array) -> tuple[Array, Array]:
        """(dz/du)ᵀw, and the multipliers of the state equations that go with it."""
        lam = np.zeros(self.nlp.m)
        if not self.states.size or np.isnan(z).any():
            return w[self.controls] + 0 * z.sum(), lam
        lu, B = self._factors(z)
        lam[self.equations] = -lu.solve(w[self.states], "T")
        return w[self.controls] + B.T @ lam[self.equations], lam

    def fun(self, u: Array) -> float:
        return self.nlp.f(self.lift(np.ravel(u)))

    def jac(self, u: Array) -> Array:
        z = self.lift(np.ravel(u))
        return self._adjoint(z, self.nlp.gradient(z))[0]

    def hessp(self, u: Array, v: Array) -> Array:
        z = self.lift(np.ravel(u))
        dz = np.zeros(z.size)
        dz[self.controls] = v
        if self.states.size and not np.isnan(z).any():
            lu, B = self._factors(z)
            dz[self.states] = -lu.solve(B @ v)
        lam = self._adjoint(z, self.nlp.gradient(z))[1] if self.states.size else 0.0
        return self._adjoint(z, self.nlp.hessian(z, lam) @ dz)[0]

    def hess(self, u: Array) -> Matrix:
        """Dense up to 100 variables or where there are states, and sparse otherwise."""
        if self.states.size:
            return np.array([self.hessp(u, e) for e in np.eye(self.controls.size)])
        H = self.nlp.hessian(self.lift(np.ravel(u)), 0.0)[self.controls][:, self.controls]
        return H.toarray() if self.controls.size <= 100 else H

    def constraints(self, u: Array) -> Array:
        """The entries `others` of (z, g(z))."""
        return np.asarray(self.nlp.rows(self.lift(np.ravel(u)))[self.others])

    def constraint_jacobian(self, u: Array) -> Matrix:
        """Their derivative in u: sparse without states, dense with them."""
        z = self.lift(np.ravel(u))
        if not self.states.size:
            return self.nlp.jacobian(z)[self.others - z.size][:, self.controls]
        A = sparse.vstack([sparse.eye_array(z.size), self.nlp.jacobian(z)], format="csr")[self.others]
        if np.isnan(z).any():
            return np.full((self.others.size, self.controls.size), np.nan)
        lu, B = self._factors(z)
        return A[:, self.controls].toarray() - A[:, self.states] @ lu.solve(B.toarray())
