"""A model from NumPy functions. It is compared with them before it is trusted."""

import io
import traceback
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ...errors import ModelError
from ...nlp import Nlp, assemble
from ...result import Array
from .stand_ins import LIBRARIES, standing_in
from .symbols import NUMBER, Untraceable, as_sx, from_sx

_REACHES = (0.0, 1e-3, 0.1, 0.1, 0.5, 1.0, 1.0)  # of the points of comparison from the start, in its sizes
_SAME = 1e-7  # of a value and its terms: what another order of operations, or of pivots, may change


class Part(NamedTuple):
    """A function of a vector, and the user's own function inside it."""

    name: str
    call: Callable[[Array], Any]
    source: Any


def trace(parts: Sequence[Part], x0: Array, lbx: Array, ubx: Array, lbg: Array, ubg: Array) -> Nlp:
    """The first part is the objective, and the others are the constraints."""
    z = ca.SX.sym("x", x0.size)
    with redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
        expressions = [_expression(part, z) for part in parts]
        for part, expression in zip(parts, expressions, strict=True):
            _compare(part, z, expression, np.clip(x0, lbx, ubx), (lbx, ubx))
    g = ca.vertcat(ca.SX(0, 1), *expressions[1:])
    return assemble(z, expressions[0], g, x0=x0, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)


def _expression(part: Part, z: Any) -> Any:
    x = from_sx(z, (z.numel(),))
    try:
        with standing_in(part.source):
            value = part.call(x)
        return as_sx(np.asarray(value, dtype=object).ravel())
    except (Untraceable, Exception) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(LIBRARIES)]
        where = f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}: " if frames else ""
        why = str(error) if isinstance(error, Untraceable) else f"{NUMBER} ({type(error).__name__}: {str(error)[:120]})"
        raise ModelError(f"{part.name} cannot be traced: {where}{why}") from None


def _compare(part: Part, z: Any, expression: Any, x0: Array, box: tuple[Array, Array]) -> None:
    twin = ca.Function("twin", [z], [expression, ca.mtimes(ca.fabs(ca.jacobian(expression, z)), ca.fabs(z))])
    random, compared = np.random.default_rng(0), 0
    for reach in _REACHES:
        x = np.clip(x0 + reach * np.where(x0 == 0, 1.0, np.abs(x0)) * random.uniform(-1, 1, x0.size), *box)
        try:
            theirs = np.ravel(np.asarray(part.call(x.copy()), dtype=float))
        except (ArithmeticError, ValueError):
            continue
        if not np.isfinite(theirs).all():
            continue
        ours, terms = (value.full().ravel() for value in twin(x))
        allowed = _SAME * (np.abs(theirs) + np.nan_to_num(terms, posinf=0.0))
        if ours.size != theirs.size or not (np.abs(ours - theirs) <= allowed).all():
            why = f"it gives {theirs[:3]} where its trace gives {ours[:3]}"
            raise ModelError(f"{part.name} cannot be traced: {why}; it must depend on x alone, with nothing random")
        compared += 1
    if compared < 2:
        raise ModelError(f"{part.name} cannot be traced: it is not finite near x0")
