"""A confirmed minimum in the user's variables, with the scales that belong to it."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from twinopt.handwritten.linalg import Array
from twinopt.models.confirming.scales import PROBE, Scales, measure, with_sizes

from ..files.records import Record
from .pair import Pair

if TYPE_CHECKING:
    from twinopt.models.confirming.kkt import Point

DEFAULT_FTOL = 1e-6


@dataclass(frozen=True)
class Minimum:
    """`f` is in the sense of a minimization.

    slope  Σ|∂f/∂xᵢ|·sizeᵢ, which is not zero where a constraint holds the point
    flat   the curvature vanishes in some direction, so other minimizers may lie next to it
    """

    x: Array
    f: float
    scales: Scales
    slope: float
    flat: bool

    def errors(self, x: Array) -> Array:
        """Each variable's relative error. One that has no scale is either right or infinitely far off."""
        off = np.abs(x - self.x) / self.scales.sizes
        return np.where(self.scales.unknown & (off > 0), np.inf, off)

    def distance(self, x: Array) -> float:
        return float(self.errors(x).max())

    def gap(self, f: float) -> float:
        """|f − f*| beyond rounding."""
        return max(0.0, abs(f - self.f) - self.scales.rounding)

    @property
    def range(self) -> float:
        """How much there was to gain. Slopes that were taken near a flat minimum foretell too little of it."""
        scales = self.scales
        return max(scales.range, min(scales.descent, scales.spread / PROBE**2)) if self.flat else scales.range

    @property
    def objective_size(self) -> float:
        """What the objective's error is divided by, so that a value which matches has an error below ftol."""
        size = max(min(abs(self.f), self.range), DEFAULT_FTOL * self.range)
        return size or abs(self.f) or float(np.finfo(float).tiny)

    def as_record(self) -> Record:
        return asdict(self)

    @classmethod
    def from_record(cls, record: Record) -> "Minimum":
        def numbers(key: str) -> Array:
            values = np.array(record["scales"][key], dtype=float)
            return np.where(np.isnan(values), np.inf, values)  # JSON holds infinity as None

        sizes, reach, weights = map(numbers, ("sizes", "reach", "weights"))
        descent, way, spread, rounding = (float(numbers(key)) for key in ("descent", "way", "spread", "rounding"))
        scales = Scales(sizes, numbers("unknown") > 0, reach, weights, descent, way, spread, rounding)
        return cls(np.array(record["x"], dtype=float), record["f"], scales, record["slope"], record["flat"])


def minimum_at(pair: Pair, point: "Point", flat: bool) -> Minimum:
    """A minimum of the symbolic model, in the user's variables."""
    controls = pair.reduced.controls
    x, sizes = point.z[controls], point.scales.known_sizes[controls]
    return _minimum(pair, x, with_sizes(pair.exact_form().functions, x, sizes), flat)


def catalogue_minimum(pair: Pair, x: Array, flat: bool = False) -> Minimum:
    """A known minimizer of a catalogue problem, measured without its symbolic model."""
    return _minimum(pair, x, measure(pair.exact_form().functions, x, groups=[np.arange(x.size)]), flat)


def _minimum(pair: Pair, x: Array, scales: Scales, flat: bool) -> Minimum:
    form = pair.exact_form()
    with np.errstate(all="ignore"):
        return Minimum(x, form.fun(x), scales, float(np.nansum(np.abs(form.jac(x)) * scales.sizes)), flat)
