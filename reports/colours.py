"""One colour and one line per method, in every figure."""

import zlib

_SOLID, _DASH, _DOT = "-", (0, (4, 1.5)), (0, (1, 1))
_STYLES = {
    "steepest-descent": ("#7f7f7f", _SOLID),
    "projected-gradient": ("#5b5b7a", _SOLID),
    "linear-cg": ("#17becf", _SOLID),
    "cg-fr": ("#4aa3df", _SOLID),
    "cg-frr": ("#5254a3", _DASH),
    "cg-pr": ("#b07fd8", _SOLID),
    "cg-pr+": ("#7a1fa2", _DASH),
    "cg-fr-pr": ("#e377c2", _SOLID),
    "cg-dy": ("#008080", _DASH),
    "cg-hz": ("#1f5fb4", _SOLID),
    "projected-cg": ("#3b8fd9", _SOLID),
    "bfgs": ("#a6c93a", _SOLID),
    "lbfgs": ("#1e8c2e", _SOLID),
    "newton": ("#d62728", _SOLID),
    "discrete-newton": ("#ff9896", _DASH),
    "newton-cg": ("#ff7f0e", _SOLID),
    "kkt-direct": ("#8c564b", _DASH),
    "rddm-opt": ("#7b2d8b", _SOLID),
    "rddm-h": ("#d9b310", _SOLID),
    "rddm-fr": ("#a0672d", _SOLID),
    "sumt": ("#c71585", _SOLID),
    "barrier-log": ("#00a087", _SOLID),
    "barrier-inverse": ("#e6a532", _DASH),
    "augmented-lagrangian": ("#3c3cc8", _SOLID),
    "sqp": ("#e6550d", _DASH),
    "ipopt-casadi": ("#000000", _SOLID),
    "ipopt-pyomo": ("#404040", _DASH),
    "scipy:Newton-CG": ("#b35806", _DOT),
    "scipy:trust-krylov": ("#e7298a", _DOT),
    "scipy:SLSQP": ("#a50f15", _DOT),
    "scipy:trust-constr": ("#6a51a3", _DOT),
    "scipy:CG": ("#6baed6", _DOT),
    "scipy:BFGS": ("#8a8a00", _DOT),
    "scipy:L-BFGS-B": ("#004d26", _DOT),
}
_SPARE = ("#b2182b", "#542788", "#e08214", "#01665e", "#c51b7d", "#2166ac", "#8c510a")


def style(method: str) -> tuple[str, object]:
    """A method that is not listed gets a colour from its name."""
    return _STYLES.get(method) or (_SPARE[zlib.crc32(method.encode(errors="replace")) % len(_SPARE)], "-.")
