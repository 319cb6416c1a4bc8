"""Fixtures for a user's tests. Nothing numerical is imported until one is used."""

from typing import Any

import pytest

from twinopt import compare


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "twinopt(*names, bounds=True, constraints=True): the problems that twinopt_problem runs over"
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "twinopt_problem" in metafunc.fixturenames:
        marker = metafunc.definition.get_closest_marker("twinopt")
        names = _chosen(*marker.args, **marker.kwargs) if marker else _chosen()
        metafunc.parametrize("twinopt_problem", names, indirect=True)


def _chosen(*names: str, bounds: bool = True, constraints: bool = True) -> list[str]:
    from ..problems.catalogue import ENTRIES

    problems = {name: compare.problem(name) for name in names or ENTRIES}
    return [name for name, p in problems.items() if (bounds or not p.bounds) and (constraints or not p.constraints)]


@pytest.fixture(scope="session")
def twinopt_problem(request: pytest.FixtureRequest) -> Any:
    """Each problem of the catalogue in turn."""
    return compare.problem(request.param)


@pytest.fixture(name="assert_optimal")
def _assert_optimal() -> Any:
    """assert_optimal(x, problem) fails unless x is a minimum as good as the reference."""
    return compare.assert_optimal


@pytest.fixture(name="assert_gradient")
def _assert_gradient() -> Any:
    """assert_gradient(fun, jac, x) fails, and names the bug, unless jac is the gradient of fun."""
    return compare.assert_gradient


@pytest.fixture(name="assert_jacobian")
def _assert_jacobian() -> Any:
    """assert_jacobian(fun, jac, x) fails, and names the bug, unless jac is the Jacobian of fun."""
    return compare.assert_jacobian


@pytest.fixture(name="assert_hessian")
def _assert_hessian() -> Any:
    """assert_hessian(jac, hess, x) fails, and names the bug, unless hess is the Jacobian of the gradient jac."""
    return compare.assert_hessian
