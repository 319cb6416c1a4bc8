"""Any supported model, as an Nlp."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import casadi as ca

from ..errors import ModelError
from ..nlp import Nlp, vector
from .read_casadi import read_dict, read_opti
from .read_nl import read_nl


def is_model(value: Any) -> bool:
    """Whether this is a CasADi or Pyomo model."""
    if isinstance(value, Mapping):
        return isinstance(value.get("x"), ca.SX | ca.MX) and "f" in value
    return isinstance(value, ca.Opti) or (hasattr(value, "create_instance") and not isinstance(value, type))


def read(model: Any, **data: Any) -> Nlp:
    """Translate the model, which is left unchanged. A keyword that is None counts as not given."""
    data = {key: value for key, value in data.items() if value is not None}
    if isinstance(model, Mapping):
        return read_dict({**model}, data)
    for key in data.keys() - {"x0"}:
        raise ModelError(f"unknown keyword {key!r}; this model carries its own limits and takes only x0")
    if isinstance(model, Nlp):
        nlp = model
    elif isinstance(model, ca.Opti):
        nlp = read_opti(model)
    elif isinstance(model, str | os.PathLike):
        nlp = read_nl(model)
    elif "pyomo.core.kernel" in str(type(model).__mro__):
        raise ModelError("pyomo.kernel models are not supported; write the model as an .nl file, or with pyomo.environ")
    elif hasattr(model, "component_data_objects"):
        from .read_pyomo import read_pyomo

        nlp = read_pyomo(model)
    else:
        kind = type(model).__name__
        raise ModelError(f"a model is a CasADi nlp dict or Opti, a Pyomo model or an .nl path, not a {kind}")
    return replace(nlp, x0=vector("x0", data["x0"], nlp.n)) if data else nlp
