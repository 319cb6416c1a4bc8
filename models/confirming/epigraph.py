"""A model without its kinks: |a| becomes a variable t with t ≥ a and t ≥ −a, and max and min likewise.

The new model is a relaxation. So a minimum of it is one of the old model, if that has the same value there.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..nlp import Nlp, assemble
from ..numeric import Numeric
from ..result import Array

_MOST_INSTRUCTIONS = 500_000  # each is rebuilt in Python


class Epigraph(NamedTuple):
    """`nlp` has the old variables and constraints first. `kinks` gives the new variables' values from the old."""

    nlp: Nlp
    kinks: Numeric

    def lift(self, z: Array) -> Array:
        return np.concatenate([z, self.kinks(z)])


def epigraph(nlp: Nlp) -> Epigraph | None:
    """None where the model has no such kink, or cannot be taken apart."""
    if "epigraph" not in nlp.solvers:
        nlp.solvers["epigraph"] = _build(nlp) if {"abs", "max", "min"} & set(nlp.kinks) else None
    found: Epigraph | None = nlp.solvers["epigraph"]
    return found


def _build(nlp: Nlp) -> Epigraph | None:
    try:
        function = nlp.function.expand()
    except RuntimeError:
        return None
    if function.n_instructions() > _MOST_INSTRUCTIONS or function.find_functions():
        return None
    z, work, outputs = ca.SX.sym("z", nlp.n), dict[int, Any](), [ca.SX.zeros(1), ca.SX.zeros(nlp.m)]
    new, values, rows = [], [], list[Any]()
    for k in range(function.n_instructions()):
        op, inputs, to = function.instruction_id(k), function.instruction_input(k), function.instruction_output(k)
        if op == ca.OP_OUTPUT:
            outputs[to[0]][to[1]] = work[inputs[0]]
        elif op in (ca.OP_CONST, ca.OP_INPUT):
            work[to[0]] = ca.SX(function.instruction_constant(k)) if op == ca.OP_CONST else z[inputs[1]]
        else:
            operands = [work[i] for i in inputs]
            value = (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(op, *operands)
            if op in (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN):
                values.append(value)
                new.append(value := ca.SX.sym("t"))
                sides = [operands[0], -operands[0]] if op == ca.OP_FABS else operands
                rows += [side - value if op == ca.OP_FMIN else value - side for side in sides]
            work[to[0]] = value
    kinks = Numeric(ca.Function("kinks", [z], [ca.densify(ca.vcat(ca.substitute_inplace(new, values, [], False)[0]))]))
    free, none = np.full(len(new), np.inf), np.zeros(len(rows))
    box = {"lbx": np.r_[nlp.lbx, -free], "ubx": np.r_[nlp.ubx, free], "x0": np.r_[nlp.x0, np.zeros(len(new))]}
    limits = {"lbg": np.r_[nlp.lbg, none], "ubg": np.r_[nlp.ubg, none + np.inf]}
    return Epigraph(assemble(ca.vertcat(z, *new), outputs[0], ca.vertcat(outputs[1], *rows), **box, **limits), kinks)
