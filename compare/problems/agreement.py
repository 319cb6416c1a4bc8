"""Whether two forms of a problem are the same problem."""

import numpy as np

from twinopt.handwritten.linalg import Array

from .form import Form

TOLERANCE = 1e-6


def _relative(a: Array | float, b: Array | float, size: float) -> float:
    difference = float(np.abs(np.subtract(a, b)).max(initial=0.0))
    return 0.0 if difference == 0 else difference / size if size and np.isfinite(difference) else np.inf


def differences(exact: Form, other: Form, best: Array, sizes: Array, products: bool = True) -> dict[str, float]:
    """The largest relative difference of each part, at `best` and at two seeded random points near it."""
    random, found = (
        np.random.default_rng(0),
        dict.fromkeys(("objective", "gradient", "Hessian", "constraints", "Jacobian"), 0.0),
    )
    slope = rise = 0.0
    if not (np.array_equal(exact.lower, other.lower) and np.array_equal(exact.upper, other.upper)):
        return found | {"constraints": np.inf}
    # One move has a mean, since a smoothing state equation would average a purely random one away.
    moves = [sizes * random.uniform(low, 0.1, best.size) for low in (0.0, -0.1)]
    for x in (*(_near(exact, best, move) for move in moves), best):
        f, g, v = exact.fun(x), exact.jac(x), sizes * random.normal(size=x.size)
        slope, rise = max(slope, np.abs(g).max()), max(rise, abs(f))
        here = {
            "objective": _relative(f, other.fun(x.copy()), rise),
            "gradient": _relative(g, np.ravel(other.jac(x.copy())), slope),
        }
        if products and x is best:
            Hv = exact.hessp(x, v)
            here["Hessian"] = _relative(Hv, other.hessp(x.copy(), v.copy()), np.abs(Hv).max())
        (a, slopes), (b, other_slopes) = _rows(exact, x, v), _rows(other, x, v)
        here["constraints"] = _relative(a, b, max(np.abs(a).max(initial=0.0), 1.0)) if a.size == b.size else np.inf
        if here["constraints"] <= TOLERANCE and x is not best:
            here["Jacobian"] = _relative(slopes, other_slopes, np.abs(slopes).max(initial=0.0))
        found |= {part: max(found[part], value) for part, value in here.items()}
    return found


def _rows(form: Form, x: Array, v: Array) -> tuple[Array, Array]:
    """The constraints' values and their slopes along v, sorted: neither their order nor an equation's sign matters."""
    c, equal = form.slacks(x)
    slopes = form.slack_jacobian(x) @ v
    return np.sort(np.where(equal, np.abs(c), c)), np.sort(np.where(equal, np.abs(slopes), slopes))


def _near(form: Form, best: Array, d: Array) -> Array:
    """best + d within the bounds, or less far where the model is not defined there."""
    for _ in range(10):
        x = np.clip(best + d, form.lower, form.upper)
        if np.isfinite(form.fun(x)) and np.isfinite(form.jac(x)).all():
            return np.asarray(x)
        d = d / 4
    return best
