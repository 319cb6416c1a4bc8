import re

import casadi as ca
import pandas as pd
import pytest

from twinopt.compare import problem, verify
from twinopt.handwritten.registry import methods
from twinopt.reports import colours, draw, markdown

NAMES = ["a|b", "<script>alert(1)</script>", r"$\frac{$", "../../up", "=1+1", "[x](y)\n# z", "A|B"]


def test_hostile_names_stay_text(tmp_path):
    def solver(x0):
        return {"x": x0, "success": True, "status": "=|<script>"}

    solver.__name__ = r"=$\bad{$|<script>"
    x = ca.SX.sym("<script>|")
    out = tmp_path / "deep" / "er" / "out"
    verify(solver, [problem({"x": x, "f": (x - 1) ** 2}, name=name) for name in NAMES], out=out)
    assert all(out in file.parents for file in tmp_path.rglob("*") if file.is_file())
    assert len(list(out.glob("problems/*.md"))) == len(NAMES)
    for page in out.rglob("*.md"):
        text = page.read_text(encoding="utf-8")
        assert "<script" not in text and not re.search(r"(?<!\\)\$", text)
        for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
            assert len({len(re.findall(r"(?<!\\)\|", line)) for line in table.splitlines()}) == 1
        assert all((page.parent / target).is_file() for target in re.findall(r"(?<!\\)\]\((.*?)\)", text))
    cells = pd.read_csv(out / "results.csv")[["problem", "method", "status"]].values.ravel()
    assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize(
    ("value", "digits", "written"),
    [
        (None, 2, "–"),
        (12345, 2, "12,345"),
        (1.234e-9, 2, "1.2e-9"),
        (0.0, 2, "0"),
        (99.7, 2, "100"),
        (9533.87962187, 10, "9533.879622"),
        (1e-4, 3, "1e-4"),
    ],
)
def test_digits(value, digits, written):
    assert markdown.number(value, digits) == written


def test_each_method_has_a_colour_of_its_own():
    assert len({colours.style(name)[0] for name in methods()}) == len(methods())


@pytest.mark.parametrize("y", [[0, 0], [None, None], [1e300, 1e-300], [-1, 1]])
def test_awkward_values_can_be_drawn(y):
    panel = {"x": "$", "y": "$^$", "logy": True, "logx": True, "series": [{"label": "_$^$", "x": [1, 2], "y": y}]}
    assert draw([panel]).startswith(b"\x89PNG")
