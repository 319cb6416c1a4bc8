import io
import operator

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.core.expr.calculus.derivatives import differentiate

from twinopt.models import ModelError, solve
from twinopt.models.reading.read import read

UNARY = [
    pyo.sin,
    pyo.cos,
    pyo.atan,
    operator.neg,
    lambda a: pyo.exp(pyo.sin(a)),
    lambda a: pyo.log(1 + a**2),
    lambda a: pyo.sqrt(2 + a**2),
]
BINARY = [operator.add, operator.sub, operator.mul, lambda a, b: a / (2 + b**2), lambda a, b: (1 + a**2) ** pyo.cos(b)]
trees = st.recursive(
    st.integers(0, 4),
    lambda inner: st.tuples(st.sampled_from(UNARY), inner) | st.tuples(st.sampled_from(BINARY), inner, inner),
    max_leaves=8,
)


@given(trees, st.lists(st.floats(-2, 2), min_size=3, max_size=3))
def test_random_expressions_evaluate_and_differentiate_the_same(tmp_path_factory, tree, point):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(range(3), initialize=dict(enumerate(point))), pyo.Param(initialize=0.7, mutable=True)
    leaves = [*m.x.values(), m.p, 1.5]

    def build(node):
        return leaves[node] if isinstance(node, int) else node[0](*map(build, node[1:]))

    m.f = pyo.Objective(expr=build(tree) + sum(v**4 for v in m.x.values()))
    m.write(str(path := tmp_path_factory.mktemp("nl") / "m.nl"))
    for nlp in (read(m), read(path)):
        assert nlp.f(np.array(point)) == pytest.approx(pyo.value(m.f), abs=1e-10)
        assert nlp.gradient(np.array(point)) == pytest.approx(differentiate(m.f.expr, wrt_list=leaves[:3]), abs=1e-10)


def as_people_write():
    m = pyo.ConcreteModel()
    m.z, m.unused, m.fixed = pyo.Var(), pyo.Var(initialize=7), pyo.Var(initialize=2)
    m.fixed.fix()
    m.part, m.off = pyo.Block(), pyo.Block()
    m.part.a, m.p = pyo.Var(["left", "right"], within=pyo.NonNegativeReals), pyo.Param(initialize=1, mutable=True)
    m.p.set_value(3)
    m.square = pyo.Expression(expr=(m.z - m.p) ** 2)
    m.gain = pyo.Objective(expr=10 - m.square - sum((v - m.fixed) ** 2 for v in m.part.a.values()), sense=pyo.maximize)
    m.spare, m.off.c = pyo.Objective(expr=m.z), pyo.Constraint(expr=m.z == 100)
    m.ranged = pyo.Constraint(expr=(0, m.z, 1))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.spare.deactivate()
    m.off.deactivate()
    return m


def test_order_names_and_sense_are_kept_and_the_model_is_left_unchanged(engine):
    m = as_people_write()
    m.pprint(before := io.StringIO())
    found = solve(m, engine=engine)
    m.pprint(after := io.StringIO())
    assert found.names == ["z", "unused", "fixed", "part.a[left]", "part.a[right]"]
    assert (found.objective, *found.x, *found.multipliers) == pytest.approx([6, 1, 7, 2, 2, 2, -4])
    assert before.getvalue() == after.getvalue()


@pytest.mark.parametrize("labels", [False, True])
def test_an_nl_file_from_pyomo_loads_with_labels_and_suffixes(tmp_path, labels):
    m = as_people_write()
    m.scaling_factor, m.hint = pyo.Suffix(direction=pyo.Suffix.LOCAL), pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.hint[m.z], m.dual[m.ranged] = 3.0, 1.0
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": labels})
    found = solve(tmp_path / "m.nl")
    assert (found.objective, *found.multipliers) == pytest.approx([6, -4])
    assert ("part.a[left]" in found.names) == labels


def test_every_truncation_of_an_nl_file_is_refused(tmp_path):
    as_people_write().write(str(path := tmp_path / "m.nl"))
    whole = path.read_bytes()
    for size in range(0, len(whole) - 1, 3):
        path.write_bytes(whole[:size])
        with pytest.raises(ModelError):
            read(path)


def integer(m):
    m.z.domain = pyo.Integers


def objectives(m):
    m.spare.activate()


def external(m):
    m.call = pyo.ExternalFunction(library="missing.so", function="f")
    m.c = pyo.Constraint(expr=m.call(m.z) <= 1)


@pytest.mark.parametrize("written", [False, True])
@pytest.mark.parametrize("spoil", [integer, objectives, external])
def test_what_is_out_of_scope_is_refused_by_name(spoil, written, tmp_path):
    spoil(m := as_people_write())
    if written:
        m.write(str(tmp_path / "m.nl"))
    with pytest.raises(ModelError, match=spoil.__name__):
        solve(tmp_path / "m.nl" if written else m)
