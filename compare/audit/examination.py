"""The verdict on one solve. All of this calls copies of the user's functions, and runs in a worker."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from twinopt.handwritten.linalg import Array
from twinopt.models import Reference
from twinopt.models.nlp import Nlp

from ..errors import summary
from ..problems.pair import Pair
from ..problems.reference import reference_of
from ..problems.solves import box_of, call_of, pair_of_task, start_of
from ..problems.user_model import UserPair
from ..taylor.check import check_claim
from ..taylor.claim import Claim
from ..taylor.result import GradientCheck
from ..usercode.libraries.calls import Change, Deadline, OutOfTime, Task, number
from ..usercode.scripts.solves import Solve
from ..verdicts.judge import judge
from ..verdicts.promises import Tolerances
from ..verdicts.result import Judgement, Verdict
from .findings import Finding, Miss
from .remarks import remarks_on

THREE_DIGITS, NEARLY_HELD = 1e-3, 1e-4  # of a near miss: its objective, and its constraints beside their terms
_ONE_DIGIT = 0.1  # in x. Further off than this, the objective's digits may all be those of a constant in it
_SAME_VALUE = 1e-6  # two values of one function at one point may differ so much, if it starts an inner solver warm


@dataclass(frozen=True)
class Orders:
    """A reference begins no further start after so many `seconds`."""

    tolerances: Tolerances
    engine: str | None
    seconds: float


class NotJudged(Exception):
    def __init__(self, verdict: Verdict, reason: str) -> None:
        self.judgement = Judgement(verdict, reason)


class Examination:
    """A solve with its problem and that problem's reference. It raises NotJudged where there can be no verdict."""

    def __init__(self, solve: Solve, orders: Orders) -> None:
        self.solve, self.orders, name = solve, orders, Path(solve.file).stem
        try:
            self.task = self.fresh_task()
            if isinstance(self.task, Task):
                self._make_sure_of_the_copy(self.task)
                self.pair: Pair = pair_of_task(self.task, solve.ending.x, name)
            else:
                self.pair = UserPair(self.task, name)
        except ValueError as error:
            raise NotJudged(Verdict.NO_REFERENCE, str(error)) from error
        self.reference: Reference = reference_of(self.pair, None, orders.engine, seconds=orders.seconds).public

    def fresh_task(self) -> Task | Nlp:
        return call_of(self.solve).task()

    def judge(self, x: Array) -> Judgement:
        return judge(self.pair, x, engine=self.orders.engine, **asdict(self.orders.tolerances))

    def objective(self, x: Array) -> float:
        """In the user's own sense."""
        with np.errstate(all="ignore"):
            return float(self.pair.sense * self.pair.exact_form().fun(x))

    @property
    def names(self) -> list[str]:
        return self.task.names if isinstance(self.task, Task) else self.pair.names

    def finding(self, calls: int) -> Finding:
        x, best = self.solve.ending.x, self.reference
        if x is None:
            why = f"it gave no point; the reference is {best.objective:.10g} ({best.status})"
            judgement = Judgement(Verdict.ERROR, why, reference_objective=best.objective)
        else:
            judgement = self.judge(x)
        found = Finding(replace(self.solve, problem=None), calls, judgement, maximizes=self.pair.sense < 0)
        if isinstance(task := self.task, Task):
            found.measure, found.gradient = task.measure, self._gradient() if task.jac else None
        elif not judgement.ok:
            found.cause = _start_without_slope(task)
        found.miss = None if x is None else self._miss(judgement, x)
        points = [point for point in (x, best.x) if point is not None and np.isfinite(point).all()]
        found.remarks = remarks_on(task, points)
        return found

    def _make_sure_of_the_copy(self, task: Task) -> None:
        """The verdict is about one function. So ours must give, twice, the value that the script's solver saw."""
        ending, start = self.solve.ending, np.clip(start_of(task, self.solve.ending.x), *box_of(task))
        x = ending.x if ending.x is not None and np.isfinite(ending.x).all() else start
        try:
            with np.errstate(all="ignore"):
                first, second = number(task.fun(x.copy())), number(task.fun(x.copy()))
        except Exception as error:
            raise NotJudged(
                Verdict.NO_REFERENCE, f"its function fails when it is called again: {self._why(error)}"
            ) from error
        floor = 0.0
        with suppress(Exception), np.errstate(all="ignore"):
            floor = _SAME_VALUE**2 * float(np.nan_to_num(abs(number(task.fun(start))), posinf=0.0))

        def same(a: float, b: float) -> bool:
            return bool(np.isclose(a, b, _SAME_VALUE, floor, equal_nan=True))

        if not same(first, second):
            why = f"the objective gives {first:.6g} and then {second:.6g} at one point: it is random, or has a memory"
            raise NotJudged(Verdict.UNDECIDED, why)
        if ending.value is None or x is start or same(first, ending.value):
            return
        values = (
            f"as it was at the call it gives {first:.6g} at the solver's point, where the solver has {ending.value:.6g}"
        )
        if self._changes_while_solved(x, lambda after: same(first, after)):
            raise NotJudged(Verdict.UNDECIDED, f"the objective changed during the solve: {values}")
        if ending.success:  # a solver that gives up may report the value of its last trial
            raise NotJudged(Verdict.UNDECIDED, f"the objective depends on something that has changed: {values}")

    def _changes_while_solved(self, x: Array, is_as_before: Callable[[float], bool]) -> bool:
        call = call_of(self.solve)
        with suppress(Exception, OutOfTime):
            call.again(Change(), Deadline(self.orders.seconds / 2))
            return isinstance(task := call.task(), Task) and not is_as_before(number(task.fun(x.copy())))
        return False

    def _why(self, error: Exception) -> str:
        left_out = ", ".join(self.solve.problem.left_out) if self.solve.problem else ""
        if isinstance(error, PermissionError):
            return str(error)
        return summary(error) + (
            f". It uses a {left_out}, which cannot be copied out of the script" if left_out else ""
        )

    def _gradient(self) -> GradientCheck | None:
        task = self.fresh_task()
        assert isinstance(task, Task) and task.jac
        with suppress(Exception):  # one that fails outright has stopped the script's solver, which says so
            return check_claim(Claim(task.fun, task.jac, *box_of(task)), start_of(task, self.solve.ending.x))
        return None

    def _miss(self, found: Judgement, x: Array) -> Miss | None:
        """Whether it fails only by its tolerance, at the best minimum or at the one that it leads to."""
        if found.ok or found.verdict not in (Verdict.INACCURATE, Verdict.INFEASIBLE, Verdict.BEATS_REFERENCE):
            return None
        if getattr(found, "breach", 0.0) > NEARLY_HELD:
            return None
        target, best = self.reference.x, found.reference_objective
        if abs(best) <= THREE_DIGITS * abs(found.objective):  # zero has no digits, so the variables must have them
            near = found.objective_error <= THREE_DIGITS or found.x_error <= THREE_DIGITS
        else:
            near = has_three_digits(found.objective, best)
            near &= found.objective_error <= THREE_DIGITS or found.x_error <= _ONE_DIGIT
        if not near and (witness := getattr(found, "witness", None)) is not None:
            target, best = witness, self.objective(witness)
            near = has_three_digits(found.objective, best) and self.judge(witness).verdict == Verdict.OTHER_MINIMUM
        worst = int(np.argmax(np.abs(x - target)))
        return Miss(best, self.names[worst], float(abs(x - target)[worst])) if near else None


def has_three_digits(value: float, best: float) -> bool:
    return abs(value - best) <= THREE_DIGITS * abs(best)


def _start_without_slope(nlp: Nlp) -> str:
    """IPOPT starts inside the bounds, so a start on one of them does not count."""
    inside = (nlp.lbx < nlp.x0) & (nlp.x0 < nlp.ubx)
    with np.errstate(all="ignore"):
        rows = nlp.jacobian(nlp.x0).tocoo()
        if not np.isfinite(nlp.gradient(nlp.x0)[inside]).all():
            part = "the objective"
        elif (bad := rows.row[~np.isfinite(rows.data) & inside[rows.col]]).size:
            part = f"the constraint {nlp.name(nlp.n + int(bad[0]))}"
        else:
            return ""
    return f"{part} has no derivative at the start, as a norm, a root or a quotient has none at zero"
