import pytest

from twinopt.compare import assert_gradient, assert_optimal


def test_failures_read_like_the_report(shared):
    second = [-0.96205109, 0.93573953, 0.88071386, 0.77787813, 0.60509438]
    assert_optimal(second, shared("rosenbrock"), local=True)
    with pytest.raises(AssertionError, match=r"other-minimum(.|\n)*x\[0\]"):
        assert_optimal(second, shared("rosenbrock"))
    with pytest.raises(AssertionError, match="sign"):
        assert_gradient(lambda x: x @ x, lambda x: -2 * x, [1, 2])


def test_the_fixture_runs_a_test_over_the_catalogue(pytester):
    pytester.makepyfile("""
        import pytest
        def test_all(twinopt_problem): assert twinopt_problem.x0.size
        @pytest.mark.twinopt(bounds=False, constraints=False)
        def test_free(twinopt_problem): assert not (twinopt_problem.bounds or twinopt_problem.constraints)
        @pytest.mark.twinopt("polygon")
        def test_wrong(twinopt_problem, assert_optimal): assert_optimal([0, 0], twinopt_problem)
    """)
    pytester.runpytest_subprocess().assert_outcomes(passed=32 + 25, failed=1)
