"""Pyomo models, translated to CasADi by Pyomo's expression visitor."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.repn import generate_standard_repn

from ..errors import ModelError
from ..nlp import Nlp
from ..result import Array
from .sparse_rows import assemble_rows, total

_HARMLESS = {"Var", "Param", "Set", "RangeSet", "SetOf", "Objective", "Constraint", "Expression", "Block", "Suffix"}
_HARMLESS |= {"BuildAction", "BuildCheck", "ExternalFunction", "Port", "BooleanVar"}


def _less(strict: bool, a: Any, b: Any) -> Any:
    return a < b if strict else a <= b


# SX.binary is several times faster than the operators, which try every overload.
_RULES: dict[type, Any] = {
    expr.SumExpression: lambda node, *terms: total(*terms),
    expr.ProductExpression: lambda node, a, b: ca.SX.binary(ca.OP_MUL, a, b),
    expr.DivisionExpression: lambda node, a, b: ca.SX.binary(ca.OP_DIV, a, b),
    expr.PowExpression: lambda node, a, b: ca.SX.binary(ca.OP_POW, a, b),
    expr.NegationExpression: lambda node, a: -a,
    expr.AbsExpression: lambda node, a: ca.fabs(a),
    expr.UnaryFunctionExpression: lambda node, a: getattr(ca, node.getname())(a),
    expr.Expr_ifExpression: lambda node, test, a, b: ca.if_else(ca.SX(test), a, b),
    expr.InequalityExpression: lambda node, a, b: _less(node.strict, a, b),
    expr.RangedExpression: lambda node, a, b, c: _less(node.strict[0], a, b) * _less(node.strict[1], b, c),
    expr.EqualityExpression: lambda node, a, b: operator.eq(a, b),
    MaxExpression: lambda node, *terms: reduce(ca.fmax, terms),
    MinExpression: lambda node, *terms: reduce(ca.fmin, terms),
}


class _Translator(expr.StreamBasedExpressionVisitor):  # type: ignore[misc]
    """Parameters and fixed integer variables become their current values."""

    def __init__(self, symbol: Callable[[Any], Any]) -> None:
        super().__init__()
        self.symbol, self.named = symbol, dict[int, Any]()

    def initializeWalker(self, root: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, root, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if type(child) in native_types:
            return False, float(child)
        if id(child) in self.named:
            return False, self.named[id(child)]
        if child.is_expression_type():
            if isinstance(child, expr.ExternalFunctionExpression):
                raise ModelError(f"the model calls the external function {child.getname()!r}, which is not supported")
            return True, None
        return False, self.symbol(child) if child.is_variable_type() and not child.fixed else float(pyo.value(child))

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return self.named.setdefault(id(node), arguments[0])
        for kind in type(node).__mro__:
            if kind in _RULES:
                return _RULES[kind](node, *arguments)
        raise ModelError(f"Pyomo's {type(node).__name__} is not supported")


def declared(block: Any) -> list[Any]:
    """The variables in the order that Pyomo lists them, each once."""
    blocks = block.block_data_objects(descend_into=True)
    disjuncts = (part for inner in blocks for part in inner.component_objects() if part.ctype.__name__ == "Disjunct")
    inside = (v for part in disjuncts for data in part.values() for v in data.component_data_objects(pyo.Var))
    return list({id(v): v for v in (*block.component_data_objects(pyo.Var, descend_into=True), *inside)}.values())


def pyomo_values(model: Any) -> Array:
    """The present values of the variables. One without a value is at the start that it is given."""
    return read_pyomo(model).x0


def _check_scope(model: Any) -> Any:
    """The one active objective of a model that is a plain nonlinear program."""
    if not model.is_constructed():
        raise ModelError("the Pyomo model is abstract; pass model.create_instance(data)")
    for part in model.component_objects(active=True, descend_into=True):
        kind = part.ctype.__name__
        if kind not in _HARMLESS and not (kind == "ContinuousSet" and part.get_discretization_info()):
            raise ModelError(f"{part.name} is a {kind}, which is not supported; transform the model first")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives and next(model.component_data_objects(pyo.Constraint, active=True), None) is not None:
        return SimpleNamespace(name="the objective", expr=0.0, is_minimizing=lambda: True)  # equations alone
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives)
        raise ModelError(f"the model has several objectives ({names})" if names else "the model has no objective")
    return objectives[0]


def read_pyomo(model: Any) -> Nlp:
    """Every declared variable is in x, the fixed and the unused too. One without a value starts at zero."""
    objective, variables = _check_scope(model), declared(model)
    constraints = list({id(c): c for c in model.component_data_objects(pyo.Constraint, active=True)}.values())
    for v in variables:
        if v.fixed and v.value is None:
            raise ModelError(f"{v.name} is fixed but has no value")
    z, index = ca.SX.sym("z", len(variables)), {id(v): j for j, v in enumerate(variables)}
    symbols = z.elements()

    def column(v: Any) -> int:
        if id(v) not in index:
            raise ModelError(f"the variable {v.name} belongs to another model")
        if not v.is_continuous():
            raise ModelError(f"{v.name} is an integer or binary variable; only continuous ones are supported")
        return index[id(v)]

    translator = _Translator(lambda v: symbols[column(v)])
    limits, bodies = [], [objective.expr]
    for constraint in constraints:
        with _blamed(constraint):
            lower, body, upper = constraint.to_bounded_expression(True)
        limits.append((lower, upper))
        bodies.append(body)
    expressions: list[Any] = []
    terms: list[tuple[int, int, float]] = []
    with _released([v for v in variables if v.fixed and v.is_continuous()]):
        for i, (part, body) in enumerate(zip([objective, *constraints], bodies, strict=True)):
            with _blamed(part):
                if i and (linear := _linear(body)) is not None:
                    expressions.append(float(linear.constant))
                    terms += [(i, column(v), a) for v, a in zip(linear.linear_vars, linear.linear_coefs, strict=True)]
                else:
                    expressions.append(translator.walk_expression(body))
    lbx, ubx = _sides([(v.value, v.value) if v.fixed else v.bounds for v in variables])
    lbg, ubg = _sides(limits)
    x0 = np.array([np.clip(0.0, lbx[j], ubx[j]) if v.value is None else v.value for j, v in enumerate(variables)])
    names = {"names": [v.name for v in variables], "row_names": [c.name for c in constraints]}
    sense = 1.0 if objective.is_minimizing() else -1.0
    return assemble_rows(z, expressions, terms, x0=x0, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg, sense=sense, **names)


@contextmanager
def _blamed(part: Any) -> Iterator[None]:
    try:
        yield
    except ModelError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ModelError(f"{part.name} cannot be evaluated: {str(error).strip().splitlines()[0]}") from None


@contextmanager
def _released(fixed: list[Any]) -> Iterator[None]:
    """A fixed variable is one with equal bounds: it has a derivative and a multiplier. Pyomo would drop it."""
    try:
        for v in fixed:
            v.fixed = False
        yield
    finally:
        for v in fixed:
            v.fixed = True


def _linear(body: Any) -> Any:
    """Pyomo's linear form of the expression, if it has one."""
    try:
        form = generate_standard_repn(body, quadratic=False)
    except ValueError:  # it knows neither max nor min
        return None
    return form if form.nonlinear_expr is None else None


def _sides(pairs: list[tuple[Any, Any]]) -> tuple[list[float], list[float]]:
    return [-np.inf if a is None else a for a, _ in pairs], [np.inf if b is None else b for _, b in pairs]
