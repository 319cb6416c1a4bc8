"""A function's symbolic twin. It serves only for as long as it gives the function's values."""

import traceback
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from ...errors import ModelError
from ...nlp import Nlp, assemble
from ...result import Array
from ..opaque import MOST_VARIABLES, SAME, Opaque, Part, hushed
from .stand_ins import LIBRARIES, standing_in
from .symbols import NUMBER, Allowance, Untraceable, as_sx, from_sx

_REACHES = (0.0, 1e-3, 0.1, 0.1, 0.5, 1.0, 1.0)  # of the points of comparison from the start, in its sizes
_OPERATIONS = 2_000_000  # of a trace, which take about a minute
_ENTRIES = 2000  # of one array: beyond, NumPy's differences are faster
_PER_PAIR = 20  # further entries for each pair of variables, since a Hessian by differences takes n² evaluations
_CANCELLED = 1e-13  # of the terms of second order, whose rounding is all that is left of f at a minimum of zero


def trace(function: Opaque) -> Nlp:
    """Raises ModelError, with the cause, where there is no twin."""
    z, n = ca.SX.sym("x", function.n), function.n
    Allowance.operations, Allowance.entries = (
        _OPERATIONS,
        _ENTRIES + _PER_PAIR * n * n if n <= MOST_VARIABLES else np.inf,
    )
    with hushed():
        f, *rows = (_expression(part, z) for part in function.function)
    g = ca.vertcat(ca.SX(0, 1), *rows)
    if (f.numel(), g.numel()) != (1, function.m):
        raise ModelError("its trace has another number of entries")
    limits = {key: getattr(function, key) for key in ("x0", "lbx", "ubx", "lbg", "ubg", "names", "row_names")}
    twin = assemble(z, f, g, **limits, original=function)
    x0, random = np.clip(twin.x0, twin.lbx, twin.ubx), np.random.default_rng(0)
    for reach in _REACHES:
        x = np.clip(x0 + reach * np.where(x0 == 0, 1.0, np.abs(x0)) * random.uniform(-1, 1, n), twin.lbx, twin.ubx)
        if differs(twin, x):
            raise ModelError("its trace gives other values")
    return twin


def differs(twin: Nlp, z: Array) -> bool:
    """Whether the function has other values at z. Where both overflow or are undefined, it has not."""
    assert twin.original is not None
    ours, theirs = (np.r_[model.f(z), model.g(z)] for model in (twin, twin.original))
    with np.errstate(all="ignore"):
        apart = (ours != theirs) & (np.isfinite(ours) | np.isfinite(theirs))
        if not (apart & ~(np.abs(ours - theirs) <= SAME * np.abs(ours))).any():
            return False
        own = np.abs(z)
        terms = np.nan_to_num(np.r_[np.abs(twin.gradient(z)) @ own, abs(twin.slopes(z)) @ own], posinf=0.0)
        allowed = SAME * (np.nan_to_num(np.abs(ours), posinf=0.0) + terms)
        allowed[0] += _CANCELLED * np.nan_to_num(own @ abs(twin.curvatures(z, 0.0)) @ own, posinf=0.0)
        return bool((apart & ~(np.abs(ours - theirs) <= allowed)).any())


def _expression(part: Part, z: Any) -> Any:
    Untraceable.raised.clear()
    try:
        with standing_in(part.source):
            value = part.call(from_sx(z, (z.numel(),)))
        expression = as_sx(np.asarray(value, dtype=object).ravel())
        for swallowed in Untraceable.raised:
            raise swallowed
    except (Untraceable, Exception) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(LIBRARIES)]
        where = f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}: " if frames else ""
        raise ModelError(f"{where}{error if isinstance(error, Untraceable) else NUMBER}") from None
    finally:
        Untraceable.raised.clear()
    return expression
