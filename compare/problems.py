"""A problem from its name, its file or its model."""

import inspect
import os
import sys
from pathlib import Path
from typing import Any

from . import userfiles
from .catalogue_pair import CatalogueProblem
from .errors import UsageError, summary
from .pairs import Problem


def problem(source: Any, /, **parameters: Any) -> Problem:
    """A catalogue problem with these parameters, or your model: problem("semilinear", n=1000), problem(model).

    A model is a CasADi nlp dict (with x0, lbx, ubx, lbg, ubg, p as keywords) or Opti, a Pyomo model, an .nl path,
    or "FILE.py:NAME". It also takes `name`, and `fun`, `jac` and `hessp` of your own, which are then compared with it.
    `controls` (indices, names or the model's variables) puts the problem in reduced space.
    """
    if isinstance(source, Problem):
        if parameters and not isinstance(source, CatalogueProblem):
            raise UsageError(f"{source.name} has no parameter {next(iter(parameters))!r}")
        return source._with(**parameters) if isinstance(source, CatalogueProblem) and parameters else source
    if isinstance(source, str) and not is_file_name(source):
        return CatalogueProblem(source, **parameters)
    if isinstance(source, str | os.PathLike) and not os.fspath(source).lower().endswith(".nl"):
        return _from_python(*userfiles.split(os.fspath(source)), parameters)
    from .model_pair import ModelProblem

    name = Path(source).stem if isinstance(source, str | os.PathLike) else getattr(source, "local_name", "unknown")
    parameters.setdefault("name", "model" if name == "unknown" else name)
    made = ModelProblem(source, **parameters)
    made._file = Path(source).absolute() if isinstance(source, str | os.PathLike) else None
    return made


def is_file_name(text: str) -> bool:
    return text.lower().endswith((".nl", ".py")) or ".py:" in text


def _from_python(path: Path, name: str, parameters: dict[str, Any]) -> Problem:
    """NAME is a model, a problem, or a function that returns one and takes the parameters."""
    found, used = userfiles.load(path, name), {}
    if inspect.isfunction(found):
        try:
            found, used, parameters = found(**parameters), parameters, {}
        except (Exception, SystemExit) as error:
            raise UsageError(f"{path.name}:{name} failed: {summary(error)}") from error
    sys.modules.pop(f"twinopt_user_{path.stem}", None)  # so that its functions reach the workers by value
    made = problem(found, **parameters)
    if not isinstance(made, CatalogueProblem):
        made.name, made.parameters = f"{path.stem}:{name}" if made.name == "model" else made.name, used
        made._file = path
    return made
