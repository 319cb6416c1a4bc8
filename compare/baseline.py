"""A problem's reference: IPOPT's confirmed minimum, on which all forms of the problem must agree."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from twinopt.models import Reference
from twinopt.models.scales import Scales, measure, with_sizes

from .agreement import TOLERANCE
from .scales import Minimum
from .sides import Array

if TYPE_CHECKING:
    from twinopt.models.kkt import Point
    from twinopt.models.search import Effort

    from .pairs import Problem


@dataclass
class Baseline:
    """The reference in the user's variables, with all that a verdict needs of it.

    z, sizes  the same point with its states, and their sizes
    minimum   the point with its scales; None where there is no reference
    """

    reference: Reference
    z: Array
    sizes: Array
    minimum: Minimum | None = None

    @property
    def best(self) -> Minimum:
        assert self.minimum is not None
        return self.minimum

    def as_record(self) -> dict[str, Any]:
        minimum = self.minimum and asdict(self.minimum)
        return {**asdict(self.reference), "z": self.z, "sizes": self.sizes, "minimum": minimum}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Baseline":
        values = dict(record)
        z, sizes = (np.array(values.pop(key), dtype=float) for key in ("z", "sizes"))
        minimum = values.pop("minimum")
        return cls(reference_from(values), z, sizes, minimum and _minimum_from(minimum))


def reference_from(record: dict[str, Any]) -> Reference:
    values = record | {key: np.array(record[key], dtype=float) for key in ("x", "multipliers", "bound_multipliers")}
    values["minima"] = [(f, np.array(x, dtype=float)) for f, x in record["minima"]]
    values["objective"] = np.nan if record["objective"] is None else record["objective"]
    return Reference(**values)


def _minimum_from(record: dict[str, Any]) -> Minimum:
    """JSON holds infinity as None."""
    scales = {
        key: np.nan_to_num(np.array(v, dtype=float), nan=np.inf, posinf=np.inf) for key, v in record["scales"].items()
    }
    values: dict[str, Any] = {key: value if value.ndim else float(value) for key, value in scales.items()}
    values["unknown"] = values["unknown"].astype(bool)
    return Minimum(**(record | {"x": np.array(record["x"], dtype=float), "scales": Scales(**values)}))


def earn(problem: "Problem", model: str, engine: str, effort: "Effort") -> Baseline:
    """Solve the model, and compare it with the problem's other forms."""
    from twinopt.models.reference import solve_nlp

    side = problem._symbolic(model)
    (full, best), controls = solve_nlp(problem._nlp(model), engine, effort), side.source.controls
    reference = replace(
        full,
        x=full.x[controls],
        bound_multipliers=full.bound_multipliers[controls],
        names=problem._names,
        minima=[(f, z[controls]) for f, z in full.minima],
    )
    if best is None:
        return Baseline(reference, full.x, full.x)
    side.take_branch(reference.x, full.x)
    sizes = best.end.scales.sizes
    for other, found in problem._differences(model, reference.x, sizes[controls]).items():
        part = max(found, key=found.__getitem__)
        reference.evidence[f"difference from {other}"] = found[part]
        if found[part] > TOLERANCE:
            why = f"the model and {other} disagree: their {part} differs by {found[part]:.2g}, relatively"
            why += problem._explain(part, reference.x)
            unknown = np.full(controls.size, np.nan)
            failed = replace(reference, objective=np.nan, x=unknown, status="forms-disagree", message=why, minima=[])
            return Baseline(failed, full.x, sizes)
    return Baseline(reference, full.x, sizes * ~best.end.scales.unknown, minimum_at(problem, best.end, best.flat))


def restore(problem: "Problem", reference: Reference) -> Baseline:
    """The scales of a reference that was saved, measured afresh. For a catalogue problem that needs no model."""
    flat = not str(reference.evidence.get("curvature")).startswith("positive")
    if problem._alike:
        return Baseline(reference, np.zeros(0), np.zeros(0), minimum_near(problem, reference.x, flat))
    from twinopt.models.kkt import survey

    reduced = problem._symbolic().source
    nlp, z = reduced.nlp, reduced.lift(reference.x)
    lam = np.r_[np.zeros(nlp.n), reference.multipliers]
    lam[reduced.controls] = reference.bound_multipliers
    point = survey(nlp, z, nlp.sense * lam)
    flat = flat and not nlp.strictly_convex
    return Baseline(reference, z, point.scales.sizes * ~point.scales.unknown, minimum_at(problem, point, flat))


def minimum_at(problem: "Problem", point: "Point", flat: bool) -> Minimum:
    """A minimum of the model, in the user's variables."""
    controls = problem._symbolic().source.controls
    sizes = (point.scales.sizes * ~point.scales.unknown)[controls]
    return _minimum(problem, point.z[controls], with_sizes(problem._exact().functions, point.z[controls], sizes), flat)


def minimum_near(problem: "Problem", x: Array, flat: bool = False) -> Minimum:
    """A known minimizer of a catalogue problem, without its model."""
    return _minimum(problem, x, measure(problem._exact().functions, x, groups=[np.arange(x.size)]), flat)


def _minimum(problem: "Problem", x: Array, scales: Scales, flat: bool) -> Minimum:
    side = problem._exact()
    with np.errstate(all="ignore"):
        return Minimum(x, side.fun(x), scales, float(np.nansum(np.abs(side.jac(x)) * scales.sizes)), flat)
