"""Bringing the Van der Pol oscillator to rest."""

from .nonlinear_control import NonlinearControl


def build(steps: int, horizon: float, initial: tuple[float, float], terminal: float) -> NonlinearControl:
    return NonlinearControl(
        lambda x, u: [(1 - x[1] ** 2) * x[0] - x[1] + u[0], x[0]],
        lambda x, u: [[1 - x[1] ** 2, -2 * x[0] * x[1] - 1], [1, 0]],
        lambda x, u: [[1], [0]],
        1.0,
        1.0,
        horizon=horizon,
        steps=steps,
        initial=initial,
        terminal=2 * terminal,
        curvature=lambda x, u, p: [[0, -2 * x[1] * p[0], 0], [-2 * x[1] * p[0], -2 * x[0] * p[0], 0], [0, 0, 0]],
        vectorized=True,
    )
