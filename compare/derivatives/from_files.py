"""Gradients that come as FILE.py:NAME, or as values that any language has written to a file."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np

from twinopt.handwritten.linalg import Array

from ..files.solutions import read_solution
from ..problems.pair import Pair
from ..problems.problem import is_file_name
from ..taylor.check import check_values
from ..taylor.result import GradientCheck
from ..usercode import code
from .arguments import model_causes
from .gradient import check_gradient


def is_objective(spec: str) -> bool:
    """Whether FILE.py:NAME is a function of a point, and not a model or a function that builds one."""
    if not is_file_name(spec) or not spec.rpartition(":")[2].isidentifier():
        return False
    found = code.load(*code.split(spec))
    return inspect.isfunction(found) and any(p.default is p.empty for p in inspect.signature(found).parameters.values())


def check_function_files(fun: str, jac: str, x: Any) -> GradientCheck:
    """Both come from one run of a file that holds both, so that they share its state."""
    (path, name), (other, gradient) = code.split(fun), code.split(jac)
    value = code.load(path, name)
    shared = other == path and gradient in value.__globals__
    return check_gradient(value, value.__globals__[gradient] if shared else code.load(other, gradient), x)


def check_gradient_file(p: Pair, spec: str, x: Array) -> GradientCheck:
    """The gradient is in the model's own sense."""
    if not is_file_name(spec):
        values = read_solution(Path(spec), p.n, p.names).x
        return check_values(p.sense * values, p.model_form().jac(x), x, model_causes(p))
    jac = code.load(*code.split(spec))
    return check_gradient(p.form.fun, jac if p.sense > 0 else lambda y: -np.asarray(jac(y), dtype=float), x, problem=p)
