"""Every public name, argument and flag of the first release still works. Its list is never regenerated."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest
import typer

from twinopt import compare, handwritten
from twinopt.compare.cli.app import app
from twinopt.handwritten.registry import methods

FIRST = json.loads((Path(__file__).parent / "fixtures" / "surface-68921fb.json").read_bytes())


def takes_every_call(function, old):
    """Whether each call that fitted the old parameters, by position or by name, binds to the same ones."""
    signature, named = inspect.signature(function), [p for p in old if not p[1].startswith("VAR")]
    by_position = [name for name, kind, _ in named if kind.startswith("POSITIONAL")]
    only = [name for name, kind, _ in named if kind == "POSITIONAL_ONLY"]
    try:
        bound = signature.bind(*by_position, **{name: name for name, *_ in named if name not in by_position})
        signature.bind(*only, **{name: name for name, *_ in named if name not in only})
        signature.bind(*only, **{name: name for name, _, needed in named if needed and name not in only})
    except TypeError:
        return False
    return all(bound.arguments.get(name) == name for name, *_ in named)


@pytest.mark.parametrize("name", FIRST["callables"])
def test_names_and_arguments(name):
    found = pkgutil.resolve_name(name)
    assert not FIRST["callables"][name] or takes_every_call(found, FIRST["callables"][name])
    assert set(FIRST["members"].get(name, ())) <= set(dir(found))


@pytest.mark.parametrize("changed", [lambda b, a: 0, lambda a: 0, lambda a, b, c: 0, lambda a, *, b: 0])
def test_a_changed_signature_is_seen(changed):
    old = [["a", "POSITIONAL_OR_KEYWORD", True], ["b", "POSITIONAL_OR_KEYWORD", True]]
    assert takes_every_call(lambda a, b, c=1: 0, old) and not takes_every_call(changed, old)


def test_results_and_columns(tmp_path):
    p = compare.problem("polygon")
    compare.save_reference(p, tmp_path / "r.json")
    results = {
        "problem": p,
        "reference": p.reference(),
        "judgement": compare.judge(p, [3, 4]),
        "gradient": compare.check_gradient(p.fun, p.jac, p.x0),
        "saved": compare.load_reference(tmp_path / "r.json"),
        "result": handwritten.minimize(p.fun, p.x0),
    }
    for name, result in results.items():
        assert set(FIRST["members"][name]) <= set(dir(result)), name
    assert list(compare.run(p, "sumt").columns)[: len(FIRST["columns"])] == FIRST["columns"]


def test_commands_flags_methods_and_options():
    commands = typer.main.get_command(app).commands
    for name, flags in FIRST["commands"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}, name
    for name, options in FIRST["methods"].items():
        assert set(options) <= methods()[name].options, name
