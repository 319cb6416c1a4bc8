"""A model as a function of its controls alone: the equalities are solved for the states."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import SuperLU, splu

from .errors import ModelError
from .nlp import Nlp
from .result import Array, Matrix

_MOST_STEPS = 60  # of Newton's method for the states, before continuation takes over
_QUADRATIC_STEP = 1e-8  # a relative step with fresh factors, after which the error is its square
_LINEAR_STEP = 1e-13  # the same with old factors, where the error only shrinks in proportion
_TINY = 1e-100  # stands in for the size of states that are all zero
_LEAST_DAMPING = 1e-6  # a Newton step of which less than this does any good points nowhere
_WORTH_TAKING = 0.5  # a step with old factors must halve the next one
_STILL_GOOD = 0.05  # old factors serve for as long as each step is a twentieth of the one before
_LEAST_STRIDE = 1e-3  # of the way to new controls: a branch of states that needs a shorter one has ended
_DENSE_HESSIAN = 100  # variables, up to which a dense matrix is the faster


class Reduced:
    """f, its derivatives and the remaining constraints in u. Without states this is the model itself.

    `others` indexes the entries of (z, g(z)) that still constrain u: bounds of states, and the other rows of g.
    """

    def __init__(self, nlp: Nlp) -> None:
        self.nlp = nlp
        self.controls = np.arange(nlp.n) if nlp.controls is None else nlp.controls
        self._whole = nlp.controls is None
        limited = np.isfinite(nlp.limits[0]) | np.isfinite(nlp.limits[1])
        self.states = np.delete(np.arange(nlp.n), np.r_[self.controls, np.flatnonzero(nlp.lbx == nlp.ubx)])
        self.equations = np.zeros(0, int)
        if self.states.size:
            self.states = self.states[~nlp.unused[self.states]]
            self.equations = self._match()
        candidates = np.r_[self.states, nlp.n + np.delete(np.arange(nlp.m), self.equations)]
        self.others = candidates[limited[candidates]]
        self._z, self._solved = np.clip(nlp.x0, nlp.lbx, nlp.ubx), False
        self._lu: tuple[SuperLU, Matrix] | None = None  # at _z
        self._last_lu: SuperLU | None = None  # at some earlier point
        self._hessian: tuple[Array, Matrix] | None = None

    def __reduce__(self) -> tuple[type, tuple[Nlp]]:
        return Reduced, (self.nlp,)

    def _match(self) -> Array:
        nlp, (rows, columns) = self.nlp, self.nlp.numeric[1].structure()
        equal = np.flatnonzero(nlp.lbg == nlp.ubg)
        pattern = sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(nlp.m, nlp.n))[equal][:, self.states]
        if equal.size == self.states.size and np.bincount(pattern.indices, minlength=equal.size).all():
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

    def _defect(self, z: Array) -> Array:
        return np.asarray((self.nlp.g(z) - self.nlp.lbg)[self.equations])

    def _newton(self, z: Array) -> Array | None:
        """z with the states that solve the equations, by Newton's method with old factors for as long as they serve."""
        linear, lu = self.nlp.linear_constraints, self._last_lu
        if not linear:
            self._lu = None
        step = None
        for _ in range(_MOST_STEPS):
            fresh = lu is None
            if lu is None:
                lu, step = self._refactorize(z), None
                if lu is None:
                    return None
            d = np.zeros(z.size)
            d[self.states] = -lu.solve(self._defect(z)) if step is None else step
            size = max(np.abs(z[self.states]).max(), _TINY)
            if np.abs(d).max() <= (_QUADRATIC_STEP if fresh or linear else _LINEAR_STEP) * size:
                return np.asarray(z + d)
            t, step, rate = self._damped(z, d, lu, halve=fresh)
            if t < _LEAST_DAMPING:
                return None
            if fresh or rate < _WORTH_TAKING:
                z = z + t * d
            if not rate < _STILL_GOOD:
                lu = None
        return None

    def _refactorize(self, z: Array) -> SuperLU | None:
        """The factors at an iterate. They are those at the solution only where the equations are linear."""
        try:
            self._last_lu = self._factors(z)[0]
        except RuntimeError:
            return None
        if not self.nlp.linear_constraints:
            self._lu = None
        return self._last_lu

    def _damped(self, z: Array, d: Array, lu: SuperLU, halve: bool) -> tuple[float, Array, float]:
        """The share t of d to take, the next step from there, and its length over d's.

        This is the natural monotonicity test of Deuflhard, "Newton Methods for Nonlinear Problems".
        """
        t = 1.0
        while True:
            step = -lu.solve(self._defect(z + t * d))
            rate = float(np.linalg.norm(step) / np.linalg.norm(d))
            if rate < 1 or not halve or t < _LEAST_DAMPING:
                return t, step, rate
            t /= 2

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
                    continue
                stride /= 4
                if stride < _LEAST_STRIDE or self.nlp.linear_constraints:
                    z[self.states], z[self.controls] = np.nan, u
                    self._solved, self._lu = False, None
                    return z
        z[self.controls] = u
        self._z, self._solved = z, True
        return z

    def adjoint(self, z: Array, w: Array) -> tuple[Array, Array]:
        """(dz/du)ᵀw, and the multipliers of the state equations that go with it."""
        lam = np.zeros(self.nlp.m)
        if not self.states.size or np.isnan(z).any():
            return w[self.controls] + 0 * z.sum(), lam
        lu, B = self._factors(z)
        lam[self.equations] = -lu.solve(w[self.states], "T")
        return w[self.controls] + B.T @ lam[self.equations], lam

    def state_jacobian(self, z: Array) -> Matrix:
        """A, the derivative of the state equations in the states."""
        return self.nlp.jacobian(z)[self.equations][:, self.states]

    def fun(self, u: Array) -> float:
        return self.nlp.f(np.asarray(u).ravel() if self._whole else self.lift(np.ravel(u)))

    def jac(self, u: Array) -> Array:
        if self._whole:
            return self.nlp.gradient(np.asarray(u).ravel())
        z = self.lift(np.ravel(u))
        return self.adjoint(z, self.nlp.gradient(z))[0]

    def hessp(self, u: Array, v: Array) -> Array:
        z = self.lift(np.ravel(u))
        if self._hessian is None or self._hessian[0] is not z:  # one Newton step takes many products at one point
            lam = self.adjoint(z, self.nlp.gradient(z))[1] if self.states.size else 0.0
            H = self.nlp.hessian(z, lam)
            self._hessian = z, H.toarray() if z.size <= _DENSE_HESSIAN else H
        dz = np.zeros(z.size)
        dz[self.controls] = v
        if self.states.size and not np.isnan(z).any():
            lu, B = self._factors(z)
            dz[self.states] = -lu.solve(B @ v)
        return self.adjoint(z, self._hessian[1] @ dz)[0]

    def hess(self, u: Array) -> Matrix:
        """Dense up to 100 variables or where there are states, and sparse otherwise."""
        if self.states.size:
            return np.array([self.hessp(u, e) for e in np.eye(self.controls.size)])
        H = self.nlp.hessian(self.lift(np.ravel(u)), 0.0)[self.controls][:, self.controls]
        return H.toarray() if self.controls.size <= _DENSE_HESSIAN else H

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
