"""What one evaluation of a CasADi function costs, in a unit that is the same on every machine: one SX instruction."""

from typing import Any

import casadi as ca

_PER_NODE = 10  # an MX node is a call with its own buffers, where an SX instruction is one operation


def instructions(function: Any, known: dict[int, float] | None = None) -> float:
    """Every call inside it counts, so a step that is mapped over 10,000 samples counts 10,000 times."""
    known = {} if known is None else known
    if hash(function) not in known:
        known[hash(function)] = _count(function, known)
    return known[hash(function)]


def _count(function: Any, known: dict[int, float]) -> float:
    if function.is_a("SXFunction"):
        return float(function.n_instructions())
    if function.is_a("MXFunction"):
        calls = (k for k in range(function.n_instructions()) if function.instruction_id(k) == ca.OP_CALL)
        called = sum(instructions(function.instruction_MX(k).which_function(), known) for k in calls)
        return float(_PER_NODE * function.n_instructions() + called)
    if function.is_a("Map", True):
        (mapped,) = function.find_functions(0)
        return float(instructions(mapped, known) * function.numel_out() / mapped.numel_out())
    return 0.0
