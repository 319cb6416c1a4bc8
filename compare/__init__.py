"""Pairs each hand-written problem with its symbolic twin, and passes verdicts."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .gradient import check_gradient
    from .judging import judge
    from .problems import problem
    from .running.api import run, verify
    from .saved import load_reference, save_reference
    from .testing import assert_gradient, assert_optimal

__all__ = [
    "assert_gradient",
    "assert_optimal",
    "check_gradient",
    "judge",
    "load_reference",
    "problem",
    "run",
    "save_reference",
    "verify",
]

# Imported on first use, so that the command line and the pytest plugin start at once.
_HOMES = {
    "assert_gradient": "testing",
    "assert_optimal": "testing",
    "check_gradient": "gradient",
    "judge": "judging",
    "load_reference": "saved",
    "problem": "problems",
    "run": "running.api",
    "save_reference": "saved",
    "verify": "running.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
