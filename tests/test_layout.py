import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BANNED = {
    "handwritten": ("twinopt", "casadi", "pyomo", "cyipopt", "scipy.optimize", "pandas", "matplotlib"),
    "models": ("twinopt",),
    "reports": ("twinopt",),
}


def breaches(source, depth, banned):
    """Imports of these modules, and relative ones that leave the folder."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not 0 < node.level <= depth:
            names += [f"{'twinopt' if node.level else node.module}.{alias.name}" for alias in node.names]
    return [name for name in names if name.startswith(banned)]


@pytest.mark.parametrize("folder", BANNED)
def test_imports_run_one_way(folder):
    for file in (ROOT / folder).rglob("*.py"):
        depth = len(file.relative_to(ROOT / folder).parts)
        assert not breaches(file.read_bytes(), depth, BANNED[folder]), file


@pytest.mark.parametrize("line", ["from scipy import optimize", "import casadi", "from ..models import solve"])
def test_a_forbidden_import_is_seen(line):
    assert breaches(line, 1, BANNED["handwritten"])


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import twinopt.compare.pytest_plugin", "numpy"),
        ("from twinopt.compare.cli import main; main(['--help'])", "numpy"),
        ("from twinopt.compare import problem; p = problem('semilinear'); p.jac(p.x0)", "casadi"),
        ("from twinopt.models import solve", "pyomo"),
    ],
)
def test_heavy_imports_wait_until_they_are_needed(code, heavy):
    assert (
        subprocess.run([sys.executable, "-c", f"{code}; import sys; sys.exit({heavy!r} in sys.modules)"]).returncode
        == 0
    )
