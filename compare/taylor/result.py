"""What `check_gradient` returns."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import UsageError
from ..files import records


@dataclass
class GradientCheck:
    """`ok` is True, False, or None where the check cannot tell. `str` gives the sentence.

    cause    None unless it is wrong; then sign, factor, weights, shift, entries, discretization,
             stateful, erratic, order, term, transpose, terminal, adjoint or other
    error    the largest relative error that was measured
    factor   for sign and factor: jac = factor × the gradient
    shift    for shift: jac[i] is the gradient's entry i + shift
    entries  for entries: the wrong ones
    order    for discretization: the error falls like hᵖ with this p
    """

    ok: bool | None
    cause: str | None
    message: str
    error: float = math.nan
    factor: float | None = None
    shift: int | None = None
    entries: list[Any] = field(default_factory=list)
    order: float | None = None
    evaluations: int = 0
    _panels: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def __str__(self) -> str:
        return self.message

    def _repr_markdown_(self) -> str:
        return f"**{self.cause or ('right' if self.ok else 'undecided')}**: {self.message}"

    def __bool__(self) -> bool:
        return self.ok is True

    def plot(self, path: str | Path) -> None:
        """Save a PNG of a wrong gradient, the true one and their difference, over the index."""
        from twinopt.reports import draw  # for the start-up time: it imports Matplotlib

        if not self._panels:
            raise UsageError("there is no error to plot: the gradient was not found wrong")
        records.write(Path(path), draw(self._panels))


def with_figure(result: GradientCheck, error: float, panels: list[dict[str, Any]]) -> GradientCheck:
    result.error, result._panels = error, panels
    return result
