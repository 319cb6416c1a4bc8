"""Symbolic models in CasADi and Pyomo, and their references from IPOPT."""

from typing import TYPE_CHECKING, Any

from .errors import ModelError
from .result import Reference

if TYPE_CHECKING:
    from .solving.reference import solve

__all__ = ["ModelError", "Reference", "solve"]


def __getattr__(name: str) -> Any:
    if name == "solve":  # CasADi is imported only by those who solve
        from .solving.reference import solve

        return solve
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
