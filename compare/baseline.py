"""A problem's reference: IPOPT's confirmed minimum, on which all forms of the problem must agree."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from twinopt.models import Reference

from .agreement import TOLERANCE
from .scales import objective_range
from .sides import Array

if TYPE_CHECKING:
    from .pairs import Problem


@dataclass
class Baseline:
    """The reference in the user's variables, the same point with its states, and the objective's range there."""

    reference: Reference
    z: Array
    scale: float

    def as_record(self) -> dict[str, Any]:
        return {**asdict(self.reference), "z": self.z, "scale": self.scale}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Baseline":
        values: dict[str, Any] = record | {
            key: np.array(record[key], dtype=float) for key in ("x", "z", "multipliers", "bound_multipliers")
        }
        values["minima"] = [(f, np.array(x, dtype=float)) for f, x in record["minima"]]
        values["objective"] = np.nan if record["objective"] is None else record["objective"]
        z, scale = values.pop("z"), values.pop("scale")
        return cls(Reference(**values), z, scale)


def earn(problem: "Problem", model: str, engine: str) -> Baseline:
    """Solve the model, and compare it with the problem's other forms."""
    from twinopt.models import solve

    side = problem._symbolic(model)
    full, controls = solve(problem._nlp(model), engine=engine), side.source.controls
    reference = replace(
        full,
        x=full.x[controls],
        bound_multipliers=full.bound_multipliers[controls],
        names=problem._names,
        minima=[(f, z[controls]) for f, z in full.minima],
    )
    if not full.success:
        return Baseline(reference, full.x, 1.0)
    side.source.lift(reference.x, near=full.x)
    sizes = problem._sizes(reference.x)
    for other, found in problem._differences(model, reference.x, sizes).items():
        part = max(found, key=found.__getitem__)
        reference.evidence[f"difference from {other}"] = found[part]
        if found[part] > TOLERANCE:
            why = f"the model and {other} disagree: their {part} differs by {found[part]:.2g}, relatively"
            why += problem._explain(part, reference.x)
            unknown = np.full(controls.size, np.nan)
            failed = replace(reference, objective=np.nan, x=unknown, status="forms-disagree", message=why, minima=[])
            return Baseline(failed, full.x, 1.0)
    return Baseline(reference, full.x, objective_range(problem._exact(), reference.x, sizes))
