"""The sources, and their misprints."""

from .blocks import Block, Context, table, text

_SOURCES = [
    (
        "Seminar",
        "Weinmann, Finster, Steinlein and Kleineisel, Numerical methods for optimization and optimal control, 2019",
    ),
    ("Thesis", "A bachelor thesis on nonlinear CG for optimal control, Konstanz, 2020"),
    (
        "Tolstykh",
        "Tolstykh, New first-order algorithms for optimal control under large and infinite-dimensional objective "
        "functions, 2000",
    ),
    ("Course", "Veldman, Practical Course: Modeling, Simulation, Optimization, week 5"),
    ("School", "Veldman, IFAC CPDE Summer School 2022, day 1"),
]
MISPRINTS = [
    (
        "Seminar",
        "Some distances from the minimum subtract a row from a column, which gives a matrix's norm.",
        "Vector norms.",
    ),
    ("Seminar", "Projected CG projects the objective's value instead of the point.", "The point is projected."),
    (
        "Seminar",
        "Projected CG stops on the unprojected gradient, which does not vanish at a bound.",
        "It stops on the projected one.",
    ),
    ("Seminar", "SUMT's code pairs an unsquared penalty with the squared one's gradient.", "Both are squared."),
    ("Thesis", "Rosenbrock's formula has its variables swapped.", "The usual formula."),
    (
        "Thesis",
        "Table 2.1's start is printed as (100, 500); its mean decreases times its counts give f(100, 50).",
        "(100, 50).",
    ),
    ("Thesis", "The text puts a inside 1/Δx², and the code outside.", "Outside, which gives the published values."),
    ("Thesis", "The periodic restart of FRR never fires.", "It fires every 23 steps."),
    (
        "Tolstykh",
        "τ shrinks by 0.3 in equation 14, and by 0.1 in the listing.",
        "The option tau_shrink, 0.1 by default.",
    ),
    (
        "Tolstykh",
        "δ shrinks by 0.8 in equation 16, and by 0.5 in the listing.",
        "The option delta_shrink, 0.5 by default.",
    ),
    (
        "Tolstykh",
        "RDDM-opt needs 4 to 6 digits, not 2 to 4, to come within 1% on tolstykh-3.",
        "The option digits, 6 by default.",
    ),
    ("Tolstykh", "RDDM cannot start where an entry of the gradient is 0.", "The status zero-gradient-entry."),
]


def sources(context: Context) -> list[Block]:
    left_out = (
        "" if context.full else " **Runs that take minutes were left out**; `twinopt study --full` includes them."
    )
    return [
        table(("called here", "source"), _SOURCES),
        text(f"Each run below uses its source's settings, and nothing is tuned to match.{left_out}"),
    ]


PARTS = [sources]
