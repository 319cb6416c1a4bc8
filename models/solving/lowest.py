"""When the form of a model proves that no minimum is lower than the one at hand."""

import casadi as ca

from ..confirming.local import Local
from ..nlp import Nlp

_NEVER_NEGATIVE = {ca.OP_SQ, ca.OP_FABS, ca.OP_SQRT}


def is_lowest(nlp: Nlp, minimum: Local, zero: float) -> bool:
    """That holds for a convex model, a constant objective, and a sum of squares that is at most `zero`."""
    if nlp.convex or minimum.only:
        return True
    if not nlp.exact or nlp.alike:  # a catalogue problem's verdicts use its other minima
        return False
    if not nlp.function.jac_sparsity(0, 0).nnz() and not nlp.kinks:
        return True
    return minimum.end.f <= zero and _sum_of_squares(nlp)


def _sum_of_squares(nlp: Nlp) -> bool:
    """Whether f is made of terms that cannot be negative, by sums, products and quotients."""
    if not nlp.function.is_a("SXFunction"):
        return False
    pending, seen = [nlp.parts_alone[0](nlp.symbols["x"])], set[int]()
    while pending:
        if (term := pending.pop()).element_hash() in seen:
            continue
        seen.add(term.element_hash())
        if term.op() in (ca.OP_ADD, ca.OP_MUL, ca.OP_DIV, ca.OP_TWICE):
            pending += (term.dep(k) for k in range(term.n_dep()))
        elif not (term.op() in _NEVER_NEGATIVE or (term.is_constant() and float(term) >= 0)):
            return False
    return True
