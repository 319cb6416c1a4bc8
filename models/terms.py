"""The terms of a model's objective."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from .nlp import Nlp
from .result import Array

_MOST = 20  # terms that are named one by one; of more, only those of one shape together
_SHOWN = 70  # characters of an expression


def _summands(f: Any) -> list[Any]:
    found, waiting = [], [f]
    while waiting:
        e = waiting.pop()
        if e.is_scalar() and (e.is_op(ca.OP_ADD) or e.is_op(ca.OP_SUB)):
            waiting += [e.dep(1) if e.is_op(ca.OP_ADD) else -e.dep(1), e.dep(0)]
        elif e.is_op(ca.OP_MUL) and e.dep(0).is_constant() and e.dep(1).is_op(ca.OP_ADD):
            waiting += [e.dep(0) * e.dep(1).dep(k) for k in (1, 0)]
        elif not e.is_constant():
            found.append(e)
    return found


def term_gradients(nlp: Nlp, z: Array) -> Iterator[tuple[str, Array]]:
    """Names and gradients: of the parts in the controls and in the states, of like terms together, and of each term."""
    if nlp.controls is not None and nlp.controls.size < nlp.n:
        own = np.isin(np.arange(nlp.n), nlp.controls)
        yield "the controls' own cost", nlp.gradient(z) * own
        yield "the states' cost", nlp.gradient(z) * ~own
    if not nlp.exact:
        return
    x = nlp.symbols["x"]
    terms = _summands(nlp.function.call([x], True, False)[0])
    texts, shapes = [str(term)[:_SHOWN] for term in terms], defaultdict[str, list[int]](list)
    for k, text in enumerate(texts):
        shapes[re.sub(r"[-+]?[\d.]+(e[-+]?\d+)?", "", text)[: _SHOWN // 2]].append(k)
    groups = [group for group in shapes.values() if 1 < len(group) < len(terms)][:_MOST]
    for group in groups + ([[k] for k in range(len(terms))] if 1 < len(terms) <= _MOST else []):
        total = ca.sum1(ca.vcat([terms[k] for k in group]))
        name = texts[group[0]] if len(group) == 1 else f"the sum of {len(group)} terms such as {texts[group[0]]}"
        yield name, ca.Function("term", [x], [ca.gradient(total, x)])(z).full().ravel()
