"""The studies. Each is a module whose PARTS run as separate jobs and give the blocks of its page."""

from typing import NamedTuple


class Study(NamedTuple):
    modules: tuple[str, ...]
    title: str
    summary: str


STUDIES = {
    "published": Study(
        ("published_intro", "seminar_methods", "seminar_control", "published_others"),
        "Published results",
        "what the five source texts report, beside what their settings give here, and their misprints.",
    ),
    "cg": Study(("cg",), "The CG formulas side by side", "seven formulas for β under one line search."),
    "tolstykh": Study(("tolstykh",), "Tolstykh's tables", "six methods on three quadratics, for n = 2 to 300."),
    "discretization": Study(
        ("discretization",),
        "Optimize first or discretize first",
        "the error of the gradient and of the solution as the mesh is refined.",
    ),
    "inner-product": Study(
        ("inner_product",), "Euclidean against weighted inner product", "iterations as the mesh is refined."
    ),
    "gradient-cost": Study(
        ("gradient_cost",),
        "The cost of a gradient",
        "differences, sensitivities and the adjoint, as the controls grow.",
    ),
    "fixed-step": Study(("fixed_step",), "The fixed-step bound", "the Course's bound against the actual error."),
    "paths": Study(("paths",), "Penalty and barrier paths", "how the subproblems' minimizers approach the solution."),
    "wall": Study(("wall",), "An ill-posed problem", "CG against regulated descent after 100 and 1000 iterations."),
    "profiles": Study(
        (),
        "Performance and data profiles",
        "our methods and SciPy's over the catalogue, counting only verified solves.",
    ),
}
