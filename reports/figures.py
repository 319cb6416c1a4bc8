"""A figure from plain data: a list of panels, each with its axes' labels and its series.

panel   x, y (labels), series, and optionally title, logx, logy, field
field   x, y, values by rows, and either `outside` (positive where infeasible) for contours, or `unit` for colours
series  label, x, y, and optionally method (for its colour) and look (a key of _LOOKS)
"""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from PIL import Image

from .colours import style

_LOOKS: dict[str | None, dict[str, Any]] = {
    "points": {"marker": "o", "markersize": 3.5},
    "dots": {"marker": "o", "markersize": 3.5, "linestyle": "none"},
    "sensors": {"marker": "x", "color": "black", "linestyle": "none"},
    "crosses": {"marker": "x", "linestyle": ":"},
    "steps": {"drawstyle": "steps-post"},
    "reference": {"color": "black", "linewidth": 5, "alpha": 0.22},
    "fault": {"marker": "X", "markersize": 10, "color": "red", "linestyle": "none"},
    "minimum": {"marker": "*", "markersize": 12, "color": "black", "linestyle": "none"},
    "target": {"color": "black", "linestyle": ":", "linewidth": 1.2},
}
_RC: Any = {"font.size": 9, "axes.formatter.useoffset": False, "axes.spines.top": False, "axes.spines.right": False}


def draw(panels: Sequence[Mapping[str, Any]]) -> bytes:
    """The PNG. All panels share one legend, on the right."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = -(-len(panels) // columns)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), matplotlib.rc_context(_RC):
        figure = Figure((max(5.4, 3.5 * columns) + 1.7, 3.3 * rows), dpi=100, layout="constrained")
        lines: dict[str, Any] = {}
        for i, panel in enumerate(panels):
            _panel(figure.add_subplot(rows, columns, i + 1), panel, lines)
        if lines:
            legend = figure.legend(
                lines.values(), [f" {name[:40]}" for name in lines], loc="outside right upper", frameon=False
            )
            for label in legend.get_texts():
                label.set_parse_math(False)
        figure.savefig(raw := io.BytesIO(), format="rgba")
    image = Image.frombytes("RGBA", figure.canvas.get_width_height(), raw.getvalue()).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(png := io.BytesIO(), "PNG")
    return png.getvalue()


def _panel(axes: Any, panel: Mapping[str, Any], lines: dict[str, Any]) -> None:
    """Series of one label look alike in all panels."""
    whole = "field" not in panel
    for series in panel["series"]:
        x, y = (np.array(series[key], dtype=float) for key in "xy")
        y[(np.abs(y) > 1e150) | ((y <= 0) & bool(panel.get("logy")))] = np.nan
        label, whole = series["label"], whole and bool((x % 1 == 0).all())
        colour, dashes = style(series["method"]) if series.get("method") else (f"C{[*lines, label].index(label)}", "-")
        look = _LOOKS.get(series.get("look", "points" if x.size <= 12 else None), {})
        lines.setdefault(label, *axes.plot(x, y, **({"color": colour, "linestyle": dashes, "linewidth": 1.4} | look)))
    if "field" in panel:
        _field(axes, panel["field"])
    for name in "xy":
        axis = getattr(axes, f"{name}axis")
        axis.set_label_text(panel[name], parse_math=False)
        if panel.get(f"log{name}") and np.isfinite(axes.dataLim.minpos).all():
            getattr(axes, f"set_{name}scale")("log")
            low, high = axis.get_view_interval()
            axis.set_minor_locator(NullLocator())
            narrow = high <= (40 if name == "x" else 200) * low
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if narrow else LogLocator(numticks=7))
            if narrow:
                axis.set_major_formatter("{x:g}")
        elif name == "x" and whole:
            axis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_title(panel.get("title", ""), fontsize=9.5, parse_math=False)
    axes.grid(alpha=0.25)


def _field(axes: Any, field: Mapping[str, Any]) -> None:
    x, y, values = (np.array(field[key], dtype=float) for key in ("x", "y", "values"))
    if "unit" in field:
        axes.figure.colorbar(axes.contourf(x, y, values, 12, cmap="coolwarm"), label=field["unit"])
        axes.xaxis.set_major_locator(MaxNLocator(3, symmetric=bool(x[0] == -x[-1])))
        return
    finite, outside = values[np.isfinite(values)], np.nan_to_num(np.array(field["outside"], dtype=float), nan=-1.0)
    levels = np.unique(np.quantile(finite, np.linspace(0.08, 0.97, 12) ** 2)) if finite.size else finite
    if len(levels) > 1:
        axes.contour(x, y, values, levels, colors="0.6", linewidths=0.6, linestyles="-", zorder=1)
    if outside.max() > 0:
        axes.contourf(x, y, outside, [0, outside.max()], colors="0.88", zorder=0)
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
