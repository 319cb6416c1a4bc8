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
