"""The patterns that bugs leave in a gradient. Each function names its bug, or returns None."""

import numpy as np

from ..sides import Array
from .detection import search, stray_entries
from .result import GradientCheck
from .site import Site, length


def _fit(site: Site, g: Array, doubt: Array, columns: list[Array], known: Array | float = 0.0) -> Array | None:
    """Coefficients with g = known + Σ cⱼ·columnⱼ in every entry, small ones too, if there are any."""
    sample = site.sample
    noise = (
        10 * np.median(site.roughness) + 1e-5 * np.median(np.abs(g)) + 1e-9 * np.abs(g).max(initial=0.0) * (g.size > 12)
    )
    noise = min(noise, 0.01 * np.abs(g).max(initial=0.0))
    ratio = length(sample.g) / (length(sample.t) or 1.0)
    allowed = 1e-4 * np.abs(g) + 10 * doubt * ratio + noise + 1e-300
    if g.size <= len(columns) and site.x.size > 1:
        return None
    A = np.array([column / allowed for column in columns]).reshape(len(columns), g.size).T
    b, units = (g - known) / allowed, np.abs(A).max(axis=0, initial=0.0)
    if not (np.isfinite(A).all() and np.isfinite(b).all() and units.all()):
        return None
    c = np.linalg.lstsq(A / units, b)[0] / units
    left = b - A @ c
    explained = length(left * allowed) <= 0.1 * length(sample.g - sample.t)
    return np.asarray(c) if explained and (np.abs(left) <= 1).all() else None


def multiple(site: Site, widths: list[float]) -> GradientCheck | None:
    """sign or factor. `widths` are candidates for the mesh width h."""
    index, g, t, doubt = site.sample
    for columns, but in (([t], ""), ([t, site.x[index]], ", but for a term proportional to x")):
        if (but and g.size < 5) or (c := _fit(site, g, doubt, columns)) is None or abs(c[0] - 1) < 1e-4:
            continue
        if abs(a := float(c[0])) * length(t) <= 1e-3 * length(g) or a == 0:
            continue
        loose = length(g - c @ columns) > 1e-8 * length(g) + 10 * length(a * doubt) + 10 * length(site.roughness)
        if loose and (found := weights(site)) is not None:  # a mass matrix all but multiplies a smooth gradient
            return found
        if abs(a + 1) <= 1e-3:
            where = (
                "Look at the sign of the adjoint or of its source."
                if but
                else "It points downhill: jac must point uphill."
            )
            return GradientCheck(False, "sign", f"The gradient has the wrong sign{but}. {where}", factor=-1.0)
        message = f"The gradient is {a:.6g} times the true one{but}. {_hint(abs(a), widths)}"
        return GradientCheck(False, "factor", message.strip(), factor=a)
    return None


def _hint(a: float, widths: list[float]) -> str:
    if abs(a / 2 - 1) < 1e-3:
        return "A factor of 2 usually comes from a ½ in the objective that the gradient has lost."
    if abs(2 * a - 1) < 1e-3:
        return "A factor of ½ usually comes from a square whose derivative has lost its 2."
    large = "1/h: this is the L² gradient, and the Euclidean one is h times it."
    small = "h: the mesh width enters once too often."
    for h in widths:
        if min(abs(a * h - 1), abs(a / h - 1)) < 1e-3:
            return f"With h = {h:.4g} that is {large if abs(a * h - 1) < 1e-3 else small}"
    return "" if 0.2 < a < 5 else f"If your mesh width is {min(a, 1 / a):.4g}, that is {large if a > 1 else small}"


def shift(site: Site) -> GradientCheck | None:
    """jac[i] is the true entry i + k, perhaps but for the control's own term, which has stayed in place."""
    index, g, t, doubt = site.sample
    for k in sorted(range(-8, 9), key=abs)[1:]:
        here, there = np.intersect1d(index + k, index, return_indices=True)[1:]
        if here.size < max(index.size / 2, 1 if abs(k) == 1 else 6):
            continue
        stayed = [site.x[index[here]] - site.x[index[there]]] if here.size > 3 else []
        if any(_fit(site, g[here], doubt[there], columns, t[there]) is not None for columns in ([], stayed)):
            by = "one index or time step" if abs(k) == 1 else f"{abs(k)} indices (a time step, with {abs(k)} controls)"
            place = f"i {'+' if k > 0 else '−'} {abs(k)}"
            message = f"The gradient is shifted by {by}: its entry i holds what belongs at {place}."
            return GradientCheck(False, "shift", f"{message} Look at where the adjoint is read.", shift=k)
    return None


def entries(site: Site) -> GradientCheck | None:
    """A few are wrong, and the rest are right."""
    n, sample, few = site.x.size, site.sample, max(4, site.x.size // 5)
    wrong = stray_entries(sample, site)
    rest = ~np.isin(sample.at, wrong)
    left = np.maximum(np.abs(sample.g - sample.t) - 10 * sample.doubt - 10 * np.median(site.roughness), 0.0)
    if not length(left[rest]) <= min(
        1e-4 * length(sample.t), 0.02 * length(np.nan_to_num(left[~rest], nan=np.inf)) or np.inf
    ):
        return None
    unseen = np.setdiff1d(np.flatnonzero(site.subject.free), sample.at)
    if unseen.size and not np.isfinite(site.g).all():
        wrong = np.union1d(wrong, np.flatnonzero(~np.isfinite(site.g)))
    elif unseen.size:
        if (more := search(site, unseen)).size > 24:
            return None
        wrong = np.union1d(wrong, stray_entries(site.entries(np.union1d(more, sample.at[rest][::4])), site))
    if not 0 < wrong.size <= few:
        return None
    first = site.entries(wrong[:1])
    listed = ", ".join(map(str, wrong[:10])) + (", …" if wrong.size > 10 else "")
    message = f"Only {wrong.size} of the gradient's {n} entries {'is' if wrong.size == 1 else 'are'} wrong: {listed}"
    message += f"{_place(wrong, n)}. Entry {wrong[0]} is {first.g[0]:.6g} and should be {first.t[0]:.6g}."
    return GradientCheck(False, "entries", message, entries=wrong.tolist())


def _place(wrong: Array, n: int) -> str:
    start, end = wrong == np.arange(wrong.size), wrong == np.arange(n - wrong.size, n)
    if not (start | end).all():
        return ""
    if start.any() and end.any():
        return " (the boundary, at both ends)"
    return " (the start)" if start.any() else " (the end: the last step or the boundary)"


def weights(site: Site) -> GradientCheck | None:
    """If g = Wt for one symmetric positive definite W, then gₐ·t_b over several points is such a matrix too."""
    subject, sample = site.subject, site.sample
    sites = [site, *filter(None, (_elsewhere(site, k) for k in (1, 2, 3)))]
    if len(sites) < 3 or not all(np.isfinite(s.g).all() and s.g.any() for s in sites):
        return None
    units = np.array([np.abs(s.g / np.where(subject.free, site.sizes, 1.0)).max() for s in sites])
    slopes = [[b.along(a.g / unit) for b in sites] for a, unit in zip(sites, units, strict=True)]
    M, doubt = (np.array([[s[k] for s in row] for row in slopes]) * (units / units.max())[:, None] for k in (0, 1))
    if not (np.isfinite(doubt).all() and (np.diag(M) > 0).all()):
        return None
    size = np.outer(np.sqrt(np.diag(M)), np.sqrt(np.diag(M)))
    M, allowed = M / size, 1e-9 + 10 * (doubt + doubt.T) / size
    eigenvalues = np.linalg.eigvalsh((M + M.T) / 2)
    telling = allowed.max() <= 1e-2 * length(sample.g - sample.t) / max(length(sample.t), length(sample.g))
    if not (telling and (np.abs(M - M.T) <= allowed).all() and eigenvalues[0] >= -4 * allowed.max()):
        return None
    if eigenvalues[-2] <= 10 * allowed.max():
        return None
    message = (
        "The gradient is right in another inner product: it is the true one times a fixed positive definite matrix."
    )
    advice = "A mass matrix or quadrature weights are missing, or enter once too often: jac must be Euclidean."
    return GradientCheck(False, "weights", f"{message} {advice}")


def _elsewhere(site: Site, k: int) -> Site | None:
    """A point, in the k-th of some directions, that is far enough away for the gradient to point another way."""
    subject, n, found = site.subject, site.x.size, None
    shape = np.cos(k * np.pi * np.arange(n) / n + k) + 0.3 * subject.signs(n)
    for reach in (1, 5, 25, 125, 625):
        if (x := subject.near(site.x, reach * shape)) is None or not np.isfinite(g := subject.gradient(x)).all():
            break
        found = x
        if abs(g / length(g) @ site.g) < 0.99 * length(site.g):
            break
    return None if found is None else Site(subject, found)


def other(site: Site, error: float) -> GradientCheck:
    index, g, t, doubt = site.sample
    if not np.isfinite(site.g).all():
        return GradientCheck(
            False, "other", f"The gradient has {np.count_nonzero(~np.isfinite(site.g))} NaN or infinite entries."
        )
    worst = int(np.argmax(np.abs(g - t)))
    message = f"The gradient is wrong by {error:.2g}, relatively, in no pattern that has a name."
    message += f" Entry {index[worst]} is {g[worst]:.6g} and should be {t[worst]:.6g}."
    if g.size > 2 and (c := _fit(site, g, doubt, [site.x[index]], t)) is not None:
        message += f" The error is {c[0]:.4g}·x: look at the control's own cost."
    return GradientCheck(False, "other", message)
