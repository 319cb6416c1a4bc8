"""The check of the gradient that a loop uses."""

from ...taylor.check import check_claim
from ...taylor.claim import Claim
from ...taylor.result import GradientCheck
from .candidates import Origin
from .evidence import PARALLEL, field_steers, vanishes
from .problem import Problem


def check_gradient(problem: Problem, passed: bool, named: bool) -> tuple[GradientCheck | None, str]:
    """The check and a remark. There is no check where the vector that was taken turns out to be something else.

    A constant factor only rescales the step, and differences are meant to be inexact. Neither is an alarm.
    """
    roles, limits = problem.roles, problem.limits
    field, found, objective, view = roles.gradient, roles.match, roles.objective, roles.view
    if not (field and found and objective):
        return None, ""
    close = found.sine <= PARALLEL
    if passed and not (close or named or (field_steers(view, field) and vanishes(view, field))):
        return None, ""  # a residual, say, or the gradient of the smooth part
    if close and found.factor is None and not named:
        return None, f"{field.name} points along the gradient of {objective.name}, but has another length."
    factor = found.factor if found.factor and abs(found.factor - 1) > PARALLEL else 1.0
    by_differences = any(objective.candidate.name in one.uses for one in field.candidates)
    gained = view.n > 1 and not (passed or by_differences) and problem.at(problem.end) < problem.at(view.start)
    points = [problem.end, view.start] if gained else [view.start]  # a wrong gradient shows best where it vanishes

    def checked(factor: float) -> GradientCheck:
        claim = Claim(lambda x: objective(x)[0], lambda x: field(x) / factor, limits.lower, limits.upper)
        checks = [check_claim(claim, x) for x in points]
        return next((check for check in checks if check.ok is False), checks[-1])

    check = checked(factor)
    if factor != 1 and not check.ok:
        check, factor = checked(1.0), 1.0
    check.message = check.message.partition(" With a model")[0]  # which a script cannot give
    if check.ok is False and close and by_differences:
        return None, f"{field.name} takes differences, which are off by {check.error:.1g} of the gradient."
    if factor != 1 and check.ok and field.origin is not Origin.WRITTEN_OUT:
        effect = "only changes the length of a step" if factor > 0 else "turns it round"
        return check, f"{field.name} is {factor:.4g} times the gradient of {objective.name}. That {effect}."
    return check, ""
