"""A reference in a small JSON file, which a test can use without CasADi, Pyomo or IPOPT."""

import hashlib
import os
import warnings
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from . import provenance, stored, userfiles
from .baseline import Baseline, reference_from, restore
from .catalogue_pair import CatalogueProblem
from .errors import UsageError, summary
from .judging import pass_verdict, read_point
from .pairs import Problem
from .point_alone import PointAlone
from .problems import problem
from .scales import Tolerances
from .sides import Array
from .stored import Record
from .verdicts import Judgement

_FIELDS = ("objective", "x", "status", "message", "multipliers", "bound_multipliers", "names", "evidence")


@dataclass
class SavedReference:
    """What `load_reference` returns. `provenance` has the date, the versions and the reference's evidence."""

    name: str
    parameters: dict[str, Any]
    objective: float
    x: Array
    status: str
    multipliers: Array = field(repr=False)
    bound_multipliers: Array = field(repr=False)
    provenance: Record = field(repr=False)
    _baseline: Baseline = field(repr=False)
    _alone: PointAlone | None = field(default=None, repr=False)
    _problem: Problem | None = field(default=None, repr=False)
    _engine: str | None = field(default=None, repr=False)

    def _judge(self, x: Any, tolerances: Tolerances) -> Judgement:
        point = read_point(x, self.x.size)
        if self._problem is not None:
            return pass_verdict(self._problem, self._baseline, point, tolerances, self._engine)
        assert self._alone is not None
        return self._alone.judge(point, tolerances)


def save_reference(source: Any, path: str | Path, *, model: str | None = None, engine: str | None = None) -> None:
    """Save the confirmed reference of whatever `problem` takes or returns. Only another reference is overwritten."""
    p, path = problem(source), Path(path)
    if path.exists() and (
        path.is_dir() or (path.stat().st_size and b'"twinopt-reference"' not in path.read_bytes()[:200])
    ):
        raise UsageError(f"{path} is not a twinopt reference and would be overwritten; choose another name")
    baseline = p._baseline(model, engine)
    found = baseline.reference
    if not found.success:
        raise UsageError(f"{p.name} has no reference to save: {found.message}")
    own = isinstance(p, CatalogueProblem)
    record = {"problem": p.name, "parameters": p.parameters, "catalogue": own}
    record |= {key: value for key, value in baseline.as_record().items() if key in _FIELDS}
    record |= {"other_minima": found.minima[1:], "probes": _probes(p, found.x)}
    record |= {"date": date.today().isoformat(), "versions": provenance.versions(), "source": None}
    if not own:
        side = p._exact()
        scales = baseline.best.scales
        record |= {"sizes": scales.sizes * ~scales.unknown, "reach": scales.reach[: found.x.size]}
        record |= {"lower": side.lower, "upper": side.upper}
    if p._file is not None:
        record["source"] = {
            "path": Path(os.path.relpath(p._file, path.absolute().parent)).as_posix(),
            "sha256": _digest(p._file),
        }
    stored.write(path, stored.encode("reference", record))


def load_reference(path: str | Path, model: Any = None) -> SavedReference:
    """Read a saved reference. Raises ValueError if its problem has changed since it was saved.

    A catalogue problem and a `model` that you pass are compared by their values, and a model's file by its text.
    With either, verdicts check the objective and the constraints too; without, x and the bounds alone.
    """
    path = Path(path)
    record = stored.read("reference", path)
    try:
        minima = [(record["objective"], record["x"]), *record["other_minima"]]
        found = reference_from({key: record[key] for key in _FIELDS} | {"minima": minima})
        name, parameters = record["problem"], record["parameters"]
        alone = None if record["catalogue"] else PointAlone.from_record(record, found)
        origin = {key: record[key] for key in ("date", "versions", "evidence")}
        probes, source, own = np.array(record["probes"], dtype=float), record["source"], record["catalogue"]
    except (KeyError, TypeError, ValueError) as error:
        raise UsageError(f"{path} is damaged: {summary(error)}") from None
    if not (isinstance(found.objective, float) and np.isfinite([found.objective, *found.x.ravel()]).all()):
        raise UsageError(f"{path} is damaged: its objective and x must be finite numbers")
    again = parameters if isinstance(model, str) and (model == name or ".py:" in model) else {}
    p = problem(model, **again) if model is not None else problem(name, **parameters) if own else None
    if p is not None:
        if p._side.x0.size != found.x.size or not _alike(_probes(p, found.x), probes):
            raise UsageError(f"{path} is stale: the model {name} has changed since it was saved; save it again")
    elif source and not (file := path.parent / source["path"]).is_file():
        warnings.warn(f"cannot tell whether {path} is stale: its model's file {file} is missing", stacklevel=2)
    elif source and _digest(file) != source["sha256"]:
        raise UsageError(f"{path} is stale: {file.name} has changed since it was saved; save it again")
    values = found.objective, found.x, found.status, found.multipliers, found.bound_multipliers
    if p is None:
        return SavedReference(name, parameters, *values, origin, Baseline(found, found.x, found.x), alone)
    if isinstance(p, CatalogueProblem):
        return SavedReference(name, parameters, *values, origin, restore(p, found), None, p)
    from twinopt.models.engines import choose  # only here, since a saved reference alone needs no CasADi

    return SavedReference(name, parameters, *values, origin, restore(p, found), None, p, choose(None))


def _digest(file: Path) -> str:
    parts = userfiles.sources(file) if file.suffix == ".py" else {"": file.read_bytes()}
    return hashlib.sha256(b"".join(parts[name].replace(b"\r\n", b"\n") for name in sorted(parts))).hexdigest()


def _probes(p: Problem, x: Array) -> Array:
    """Rows (value, size): the bounds, and the objective, its slope and the constraints at three points near x."""

    def folded(v: Array) -> tuple[float, float]:
        return float(v @ (2 + np.cos(np.arange(v.size)))), float(np.abs(v).sum())

    side, sizes = p._exact(), np.maximum(np.abs(x), 0.1 * np.abs(x).max() or 1.0)
    rows = [folded(np.nan_to_num(limit, posinf=np.pi, neginf=-np.pi)) for limit in (side.lower, side.upper)]
    with np.errstate(all="ignore"):
        for k in (1, 2, 3):
            y = np.clip(x + 0.02 * k * sizes * np.sin(1.7 * k * np.arange(1, x.size + 1)), side.lower, side.upper)
            rows += [folded(v) for v in (np.array([p._sense * side.fun(y)]), side.jac(y), np.sort(side.slacks(y)[0]))]
    return np.where(np.isfinite(rows), rows, np.nan)


def _alike(a: Array, b: Array) -> bool:
    return a.shape == b.shape and bool(
        (np.isnan(a) == np.isnan(b)).all() and not (np.abs(a - b) > 1e-7 * b[:, 1:]).any()
    )
