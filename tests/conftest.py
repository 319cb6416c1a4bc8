import functools
import os
from types import SimpleNamespace

import pytest
from hypothesis import Phase, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, max_examples=25, deadline=None, database=None, phases=[Phase.generate]
)
settings.load_profile("seeded")
pytest_plugins = ["pytester"]


@pytest.fixture(scope="session")
def shared():
    """Catalogue problems that keep their references from test to test."""
    from twinopt.compare import problem

    return functools.cache(problem)


@pytest.fixture(params=["cyipopt", "casadi"])
def engine(request):
    pytest.importorskip(request.param)
    return request.param


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    from twinopt.compare.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture
def refused(cli):
    """Asserts exit status 2 with one line that holds this text."""

    def call(text, *arguments):
        result = cli(*arguments)
        assert (result.status, result.out, result.err.count("\n")) == (2, "", 1), result
        assert text in result.err

    return call


@pytest.fixture(scope="session")
def decay():
    """Two exponentials fitted to 31 values, and a sixth variable that ends at zero."""
    import casadi as ca
    import numpy as np

    from twinopt.compare import problem

    t, p = np.arange(0, 301, 10.0), ca.SX.sym("p", 6)
    data = 0.4 + 1.9 * np.exp(-0.013 * t) - 1.5 * np.exp(-0.022 * t) + 0.002 * np.sin(7 * t)
    f = ca.sumsqr(p[0] + p[1] * ca.exp(-p[3] * t) + p[2] * ca.exp(-p[4] * t) - data) + p[5] ** 2
    return problem({"x": p, "f": f}, x0=[0.5, 1.5, -1, 0.01, 0.02, 1], name="decay")
