"""The verdict on each solve that a script makes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..problems.python_files import pair_of_solve
from ..problems.reference import reference_of
from ..problems.scripts.run import ScriptRun
from ..problems.scripts.solves import Solve
from ..verdicts.judge import judge
from ..verdicts.promises import Tolerances
from ..verdicts.result import WRONG, Judgement, Verdict


@dataclass
class Finding:
    """`calls` is the number of solves from its line."""

    solve: Solve
    calls: int
    judgement: Judgement

    @property
    def false_success(self) -> bool:
        return self.solve.success and self.judgement.verdict in WRONG

    @property
    def ok(self) -> bool:
        return self.judgement.ok and (self.solve.gradient is None or self.solve.gradient.ok is not False)

    def __str__(self) -> str:
        solve, found = self.solve, self.judgement
        where = f"{solve.file}, line {solve.line}" + (f", call {solve.call} of {self.calls}" if self.calls > 1 else "")
        ending = f" ({solve.status.strip(' .:')})" if solve.status else ""
        claim = "reported success" if solve.success else f"reported no success{ending}"
        link = "but FALSE SUCCESS," if self.false_success else "and the verdict is"
        text = f"{where}: {solve.solver} {claim}, {link} {found}"
        if solve.gradient is None:
            return text
        return f"{text}\n  {solve.gradient.cause + ': ' if solve.gradient.cause else ''}{solve.gradient}"


def judge_solves(run: ScriptRun, tol: Tolerances, engine: str | None, seconds: float) -> Iterator[Finding]:
    """A reference begins no further start after so many `seconds`."""
    for solve in run.solves:
        yield Finding(solve, run.calls[solve.file, solve.line], _judge(solve, tol, engine, seconds))


def _judge(solve: Solve, tol: Tolerances, engine: str | None, seconds: float) -> Judgement:
    if solve.nlp is None:
        return Judgement(Verdict.NO_REFERENCE, solve.why)
    pair = pair_of_solve(solve, Path(solve.file).stem)
    found = reference_of(pair, None, engine, seconds=seconds, interruptible=True).public
    if solve.x is None:
        return Judgement(Verdict.ERROR, f"it gave no point; the reference is {found.objective:.10g} ({found.status})")
    return judge(pair, solve.x, xtol=tol.xtol, ftol=tol.ftol, ctol=tol.ctol, engine=engine)
