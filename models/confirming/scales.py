"""What an error is measured against. References, verdicts and saved references share this one idea of scale.

A variable is measured against its own size. Where that is nearly zero, it is measured against its *length*: how far
it must move to matter as much as the other terms of the objective or of a constraint, and no further than its start
lies or its bounds allow. A constraint is measured against the size of its terms. All of these change with the
model's units, and none is the constant 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from ..linalg import row_maxima
from ..result import Array, Matrix

EPS = float(np.finfo(float).eps)
PROBE = 1e-2  # slopes are also taken this far away, relatively, since they may vanish at the point itself
SHRUNK = 1e-6  # a variable that ends this far below its start, and has next to no effect, was on its way to zero
NEARLY_ZERO = 1e-4  # of its length. A larger variable keeps its own size, however little is known of its digits
SAME_DIGITS = 1e-9  # of an objective's value: more than a reference's error, and less than any reader sees
_WARM = 1e-3  # a start this near was copied from a solution, and says nothing about the scales
_DISTINCT = 1e3 * EPS  # two values of f that are closer may differ by rounding alone
_MIXED_IN = 1e-11  # of the larger rows. Where a solution decays to 1e-20, only their rounding is left in its own rows
_RESIDUE = 1e-7  # of a row's terms: what IPOPT's barrier leaves of a variable that should be zero
_BALANCING = 0.1  # a variable with this share of a row is as large as what it is set against there
_ROOMY = 0.9  # of the room on the other side, so that rounding turns no move round
_SETTLED = 1.2  # a length is wanted only to this factor
_FELT = 1e-2  # a variable whose terms never reach this share of any row has no length
_LARGEST_JUMP = 1e4  # by which the search for a length changes it at once, lest the model overflow
_ATTEMPTS = 10  # of that search, enough for 40 orders of magnitude
_ROUNDS = 4  # of lending lengths from row to row through nonlinear terms


class Functions(Protocol):
    """Minimize f(z) subject to lbx ≤ z ≤ ubx and lbg ≤ g(z) ≤ ubg."""

    x0: Array
    lbx: Array
    ubx: Array
    lbg: Array
    ubg: Array

    def f(self, z: Array) -> float: ...
    def g(self, z: Array) -> Array: ...
    def gradient(self, z: Array) -> Array: ...
    def jacobian(self, z: Array) -> Matrix: ...


@dataclass(frozen=True)
class Scales:
    """The scales at one point.

    sizes     of the variables
    unknown   True where a variable is zero and the problem gives it no length; its size is then a placeholder
    reach     of each entry of (z, g(z)), against which a breach of its limits counts
    weights   how much f changes when one variable alone moves by its size
    descent   D = |f(x₀) − f(z)|, infinite where f(x₀) is undefined
    way       how far the start is, relatively
    spread    the D that the slopes at the point foretell. It is the smaller where f explodes further away
    rounding  the noise in f
    """

    sizes: Array
    unknown: Array
    reach: Array
    weights: Array
    descent: float
    way: float
    spread: float
    rounding: float

    @property
    def range(self) -> float:
        """How much there was to gain: D, but no more than the slopes at the point account for."""
        return min(self.descent, self.spread) if self.descent > self.rounding and self.way > _WARM else self.spread

    @property
    def known_sizes(self) -> Array:
        """The sizes, with zero in place of a placeholder."""
        return np.asarray(self.sizes * ~self.unknown)

    @property
    def typical_weight(self) -> float:
        """The lower median of the weights, which a stiff variable does not inflate."""
        weights = np.sort(self.weights[self.weights > 0])
        return float(weights[(weights.size - 1) // 2]) if weights.size else 0.0


def measure(
    model: Functions,
    z: Array,
    doubt: Array | float = 0.0,
    hint: Array | float = 0.0,
    groups: Sequence[Array] = (),
    least: Array | float = 0.0,
) -> Scales:
    """The scales at z.

    doubt   the uncertainty of each entry of z; one that is no larger may be zero
    hint    sizes from another point, below which no length falls
    groups  sets of variables that are values of one function, and so share the size of their largest
    least   a floor for the sizes
    """
    with np.errstate(all="ignore"):
        site = _Site(model, z)
        site.forget_descent_below(doubt)
        way = site.way(lambda way: (np.abs(z) <= doubt) | (np.abs(z) <= SHRUNK * way))
        sizes = site.common_sizes(groups, np.maximum(way, hint), doubt) if groups else site.own_sizes(way, doubt, hint)
        return site.scales(np.maximum(sizes, least), way)


def with_sizes(model: Functions, z: Array, sizes: Array) -> Scales:
    """The scales at z, where the variables' sizes are known. A size of zero stands for none."""
    with np.errstate(all="ignore"):
        site = _Site(model, z)
        return site.scales(sizes, site.way(lambda way: np.abs(z) <= NEARLY_ZERO * sizes))


class _Site:
    """A point, with the slopes of (f, g) there and nearby. Row 0 is the objective's."""

    def __init__(self, model: Functions, z: Array) -> None:
        self.model, self.z = model, z
        self.start = np.clip(model.x0, model.lbx, model.ubx)
        self.width = model.ubx - model.lbx
        self.f = model.f(z)
        self.descent = float(np.nan_to_num(abs(model.f(self.start) - self.f), nan=np.inf, posinf=np.inf))
        self.warm = False
        self.here = _finite(self._derivatives(z))
        g = model.g(z)
        slack = np.minimum(np.abs(g - model.lbg), np.abs(model.ubg - g))
        self.slack = np.nan_to_num(slack, posinf=0.0)
        self.patterns = np.random.default_rng(0).uniform(0.5, 1.0, (2, z.size))
        self.patterns[1, ::2] *= -1

    def _derivatives(self, z: Array) -> Matrix:
        return sparse.vstack([sparse.csr_array(self.model.gradient(z)[None]), self.model.jacobian(z)], format="csr")

    def _moved(self, move: Array) -> Array:
        """z + move, with an entry turned round where there is more room on the other side."""
        ahead, behind = (np.clip(self.z + d, self.model.lbx, self.model.ubx) for d in (move, -move))
        return np.asarray(np.where(np.abs(ahead - self.z) >= _ROOMY * np.abs(behind - self.z), ahead, behind))

    def slopes(self, sizes: Array) -> Matrix:
        """|∂(f, g)/∂z| near the point. f is stationary there, so its row includes the curvature over `sizes`."""
        largest, stretch = abs(self.here), sparse.diags_array(np.r_[1 / PROBE, np.ones(self.slack.size)])
        for pattern in self.patterns:
            nearby = self._derivatives(self._moved(PROBE * sizes * pattern))
            largest = largest.maximum(stretch @ abs(_finite(nearby - self.here)))
        return sparse.csr_array(largest)

    def forget_descent_below(self, doubt: Array | float) -> None:
        """A D that this uncertainty of z accounts for is none, as where f starts and ends at zero."""
        if self.descent <= _DISTINCT * abs(self.f) + (abs(self.here[[0]]) @ (doubt + 0 * self.z))[0]:
            self.descent = 0.0

    def way(self, is_zero: Callable[[Array], Array]) -> Array:
        """How far each variable has come. A start that is all but this point counts as none.

        Entries that are zero have no digits to compare with the start's, so there f stands in.
        """
        own, way = np.abs(self.z), np.abs(self.start - self.z)
        zero = is_zero(way)
        near = not (way > _WARM * own)[~zero].any()
        if near and ((self.start[zero] == 0).all() or (not zero.all() and self.descent <= _WARM * abs(self.f))):
            self.warm = True
            return np.zeros(way.size)
        return np.asarray(way)

    def common_sizes(self, groups: Sequence[Array], way: Array, doubt: Array | float) -> Array:
        sizes, doubt = np.zeros(self.z.size), np.broadcast_to(doubt, self.z.size)
        for group in (group for group in groups if group.size):
            largest, furthest = np.abs(self.z[group]).max(), way[group].max()
            sizes[group] = largest if largest > max(SHRUNK * furthest, doubt[group].max()) else furthest
        return sizes

    def own_sizes(self, way: Array, doubt: Array | float, hint: Array | float) -> Array:
        """Zero where the problem gives no scale."""
        own = np.abs(self.z)
        suspect = (own <= doubt) | self._shrunk(way) | self._residue()
        if not suspect.any():
            return own
        started = way > 2 * own  # a start of zero, from which `way` is the variable's own size, says nothing
        lengths = self._lengths(suspect, np.where(suspect, way * started, own), np.where(started, way, np.inf))
        lengths = np.maximum(lengths, hint)
        return np.where(suspect & ((own <= NEARLY_ZERO * lengths) | (lengths == 0)), lengths, own)

    def _shrunk(self, way: Array) -> Array:
        """A rate of 5e-8 from a start of 1 is small too, but it shapes the objective."""
        own = np.abs(self.z)
        small = own <= SHRUNK * way
        if not (small & (own > 0)).any() or self.warm or not 0 < self.descent < np.inf:
            return np.asarray(small)
        return np.asarray(small & (self.slopes(own)[[0]].toarray()[0] * own <= NEARLY_ZERO * self.descent))

    def _residue(self) -> Array:
        """The variables that neither f nor some linear term of a constraint can feel, and those that balance them.

        Where the constraints are degenerate, Newton's step does not show that these are on their way to zero.
        """
        own = np.abs(self.z)
        if not self.slack.size:
            return np.zeros(own.size, bool)
        slopes = self.slopes(own)
        weights, terms = slopes[[0]].toarray()[0] * own, sparse.coo_array(abs(self.here[1:]).multiply(own))
        unfelt = weights <= _RESIDUE * min(weights.sum(), abs(self.f) or np.inf)
        shares = terms.data / (abs(self.here[1:]) @ own)[terms.row]
        bent = abs(_finite(self._derivatives(self._moved(PROBE * own)) - self.here))[1:]
        linear = np.ravel(bent[terms.row, terms.col]) == 0 if terms.nnz else np.zeros(0, bool)
        found = np.zeros(own.size, bool)
        found[terms.col[linear & (shares <= _RESIDUE)]] = True
        large = shares >= _BALANCING
        links = sparse.csr_array((np.ones(large.sum()), (terms.row[large], terms.col[large])), terms.shape)
        found &= unfelt
        for _ in range(_ROUNDS):
            found |= unfelt & (links.T @ (links @ found) > 0)
        return found

    def _totals(self, slopes: Matrix, sizes: Array) -> Array:
        """The size of the terms of f and of each constraint."""
        totals = slopes @ sizes + np.r_[0.0, self.slack * (slopes[1:] @ sizes > 0)]
        totals[1:] = np.where(totals[1:] > 0, totals[1:], self.slack * (self.model.lbg < self.model.ubg))
        if not self.warm and 0 < self.descent < np.inf:
            totals[0] = min(totals[0], self.descent) or self.descent
        return np.asarray(totals)

    def _lengths(self, wanted: Array, sizes: Array, ceiling: Array) -> Array:
        """A variable with a length gives its rows a size, and they lend lengths to their other variables."""
        sizes, ceiling = sizes.copy(), np.minimum(ceiling, np.where(self.width > 0, self.width, np.inf))
        for _ in range(_ROUNDS):
            slopes = self.slopes(sizes)
            found = self._search(wanted, self._totals(slopes, sizes), ceiling)
            sizes[found > 0], wanted = found[found > 0], wanted & (found == 0)
            if not (wanted.any() and found.any()):
                break
            wanted = self._lend(slopes, wanted, sizes, ceiling)
        return np.where(wanted & np.isfinite(ceiling), ceiling, sizes)

    def _lend(self, slopes: Matrix, wanted: Array, sizes: Array, ceiling: Array) -> Array:
        """Pass lengths along chains of linear terms, into `sizes`. Returns the variables that are still wanted."""
        rows, columns = slopes[1:], sparse.csr_array(slopes[1:].T)
        linear = _shares(columns, rows @ sizes) > 0
        while (reached := wanted & linear & (sizes == 0)).any():
            sizes[reached] = np.minimum(ceiling, 1 / _shares(columns, rows @ sizes))[reached]
            wanted = wanted & ~reached
            linear = _shares(columns, rows @ sizes) > 0
        return wanted

    def _search(self, wanted: Array, totals: Array, ceiling: Array) -> Array:
        """The move t of each wanted variable at which t·|slope| is as large as some row; zero where there is none.

        It is the secant method on log(share) against log(t), for all variables at once. The first guess does not
        matter: where the share is a power of t, the third attempt is exact.
        """
        least = _shares(sparse.csr_array(self.here.T), totals)
        t = np.minimum(np.minimum(ceiling, 1 / least), 1.0)
        best, best_miss, before = np.zeros(t.size), np.full(t.size, -np.log(_FELT)), None
        for _ in range(_ATTEMPTS):
            slopes = sparse.csr_array(self._derivatives(self._moved(t * wanted * self.patterns[0])).T)
            share = np.log(t * np.maximum(least, _shares(slopes, totals)))
            share[np.isnan(share)] = np.log(_LARGEST_JUMP)  # the move has left the model's domain
            miss = np.where((t == ceiling) & (share < 0) & np.isfinite(share), 0.0, np.abs(share))
            better = wanted & (miss < best_miss)
            best[better], best_miss[better] = t[better], miss[better]
            if not (wanted & (best_miss > np.log(_SETTLED))).any():
                break
            power = 1.0 if before is None else np.nan_to_num((share - before[1]) / np.log(t / before[0]), nan=1.0)
            jump = np.clip(np.exp(-share / np.clip(power, 1.0, 8.0)), 1 / _LARGEST_JUMP, _LARGEST_JUMP)
            before, t = (t, share), np.minimum(ceiling, t * jump)
        return best

    def scales(self, sizes: Array, way: Array) -> Scales:
        self.forget_descent_below(_RESIDUE * sizes)
        slopes = self.slopes(sizes)
        weights, rows = slopes[[0]].toarray()[0] * sizes, slopes[1:] @ sizes
        unknown = sizes == 0
        spread = float(weights[~unknown] @ np.maximum(1.0, way / sizes)[~unknown] ** 2)
        room = self._room(slopes, sizes, way)
        start_distance = float((np.abs(self.start - self.z) / sizes)[~unknown].max(initial=0.0))
        sizes = np.where(unknown, 1.0, sizes)
        rows = np.where(rows > 0, rows, self.slopes(sizes)[1:] @ sizes if unknown.any() else 0.0)
        if rows.size:
            rows = np.maximum(rows, _MIXED_IN * np.quantile(rows, 0.9, method="lower"))
        reach = np.r_[np.maximum(sizes, room), np.where(rows > 0, rows, np.maximum(self.slack, np.finfo(float).tiny))]
        return Scales(
            sizes, unknown, reach, weights, self.descent, start_distance, spread, self._rounding(sizes * ~unknown)
        )

    def _room(self, slopes: Matrix, sizes: Array, way: Array) -> Array:
        """What a breach of a small bound, such as 1e-5, counts against: the move that a row would feel.

        That is no more than the way that the variable has come, unless it is one of the terms of a constraint.
        """
        columns = sparse.csr_array(slopes.T)
        in_constraint = np.diff(sparse.csr_array(slopes[1:].T).indptr) > 0
        most = np.maximum(way, in_constraint * sizes / NEARLY_ZERO)
        return np.asarray(np.minimum(most, 1 / _shares(columns, self._totals(slopes, sizes))))

    def _rounding(self, sizes: Array) -> float:
        """Measured, since terms that cancel can be far larger than f."""
        moves = (k * EPS * np.abs(self.z) * self.patterns[k % 2] for k in (-4, -3, 3, 4))
        changes = [abs(self.model.f(self._moved(move)) - self.f) for move in moves]
        terms = abs(self.f) + (abs(self.here[[0]]) @ sizes)[0]
        return float(4 * (np.nanmax([0.0, *changes]) + EPS * terms))


def _finite(matrix: Matrix) -> Matrix:
    matrix.data[~np.isfinite(matrix.data)] = 0.0
    return matrix


def _shares(columns: Matrix, totals: Array) -> Array:
    """For each variable, the largest |slope|/total over the rows that have a size."""
    inverse = np.where(totals > 0, 1 / totals, 0.0)[columns.indices]
    return row_maxima(columns, np.where(inverse > 0, columns.data * inverse, 0.0))
