"""The command line. Each command imports its work only when it runs, so that --help is instant."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

app = typer.Typer(
    help="Is your hand-written solver, gradient or solution right, and if not, why?\n\n"
    "A MODEL is FILE.py:NAME or FILE.nl. Exit status: 0 fine, 1 a check failed, 2 bad input.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Problem = Annotated[str, Argument(metavar="PROBLEM|MODEL", help="A catalogue name, FILE.py:NAME or FILE.nl.")]
Problems = Annotated[
    list[str] | None, Argument(metavar="[PROBLEM|MODEL]...", help="Or a folder of .nl files. Default: the catalogue.")
]
Methods = Annotated[list[str] | None, Option("--method", "-m", help="Such as lbfgs or scipy:CG; may be repeated.")]
Set = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter, such as n=1000.")]
Sweep = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter; n=100,1000 is a sweep.")]
Out = Annotated[Path, Option("--out", "-o", metavar="DIR", help="The report's folder.")]
Jobs = Annotated[int | None, Option("--jobs", "-j", help="Worker processes. Default: one per core, at most 8.")]
Timeout = Annotated[float, Option(help="Seconds allowed per solve.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run the jobs on this Dask scheduler.")]
NoCache = Annotated[bool, Option("--no-cache", help="Compute everything again.")]
Engine = Annotated[str | None, Option(help="cyipopt (the default where it is installed) or casadi.")]
Json = Annotated[bool, Option("--json", help="Print only JSON.")]
Xtol = Annotated[float, Option(help="Relative tolerance in x.")]
Ftol = Annotated[float, Option(help="Relative tolerance in the objective.")]
Ctol = Annotated[float, Option(help="Relative tolerance in the constraints.")]
OUT = Path("twinopt-report")


@app.command("list")
def list_() -> int:
    """Show the problems, their parameters and the methods."""
    from . import listing

    return listing.show()


@app.command()
def run(
    problems: Problems = None,
    method: Methods = None,
    set_: Sweep = None,
    out: Out = OUT,
    jobs: Jobs = None,
    timeout: Timeout = 120,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    engine: Engine = None,
    xtol: Xtol = 1e-4,
    ftol: Ftol = 1e-6,
    ctol: Ctol = 1e-6,
) -> int:
    """Solve problems by IPOPT and by hand, and write the report."""
    from . import runs

    settings = runs.settings(jobs, timeout, scheduler, no_cache, engine, (xtol, ftol, ctol))
    return runs.run(None, problems, method, set_, out, settings)


@app.command()
def verify(
    solver: Annotated[str, Argument(metavar="FILE.py:SOLVER", help="Your function.")],
    problems: Problems = None,
    method: Methods = None,
    set_: Sweep = None,
    out: Out = OUT,
    jobs: Jobs = None,
    timeout: Timeout = 120,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    engine: Engine = None,
    xtol: Xtol = 1e-4,
    ftol: Ftol = 1e-6,
    ctol: Ctol = 1e-6,
) -> int:
    """Run your solver on the problems it can take, and judge it."""
    from . import runs

    settings = runs.settings(jobs, timeout, scheduler, no_cache, engine, (xtol, ftol, ctol))
    return runs.run(solver, problems, method, set_, out, settings)


@app.command()
def reference(
    problem: Problem,
    model: Annotated[str | None, Option(help="casadi (the default) or pyomo.")] = None,
    set_: Set = None,
    engine: Engine = None,
    json: Json = False,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save it as JSON, for your tests.")] = None,
) -> int:
    """Solve a problem with IPOPT, and confirm the result."""
    from . import single

    return single.reference(problem, set_, model, engine, json, save)


@app.command()
def check(
    problem: Problem,
    solution: Annotated[Path, Argument(help="CSV, text, JSON, .npy or .mat.")],
    set_: Set = None,
    engine: Engine = None,
    json: Json = False,
    xtol: Xtol = 1e-4,
    ftol: Ftol = 1e-6,
    ctol: Ctol = 1e-6,
) -> int:
    """Judge a point from a file."""
    from . import single

    return single.check(problem, set_, solution, engine, json, (xtol, ftol, ctol))


@app.command()
def gradient(
    problem: Problem,
    jac: Annotated[str, Argument(metavar="FILE.py:JAC", help="Your function.")],
    set_: Set = None,
    at: Annotated[Path | None, Option(metavar="FILE", help="The point. Default: the problem's start.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Plot the error of a wrong gradient.")] = None,
    json: Json = False,
    timeout: Annotated[float, Option(help="Seconds allowed.")] = 600,
) -> int:
    """Check your gradient, and name its bug."""
    from . import gradients

    return gradients.check(problem, set_, jac, at, plot, json, timeout)


@app.command()
def study(
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="Default: all. See twinopt list.")] = None,
    full: Annotated[bool, Option("--full", help="Include the runs that take minutes.")] = False,
    out: Out = OUT,
    jobs: Jobs = None,
    no_cache: NoCache = False,
    engine: Engine = None,
) -> int:
    """Published results, mesh refinement and profiles."""
    from . import runs

    return runs.study(names, full, out, runs.settings(jobs, 120, None, no_cache, engine))


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="A stored run.")], jobs: Jobs = None) -> int:
    """Render a stored run again."""
    from . import runs

    return runs.report(folder, runs.settings(jobs))


def main(arguments: list[str] | None = None) -> int:
    """The exit status. Bad input gets one line on stderr."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")  # a console may lack the formulas' symbols
    try:
        status = app((sys.argv[1:] if arguments is None else arguments) or ["--help"], "twinopt", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        if (message := _bad_input(error)) is None:
            raise
        print(f"twinopt: {' '.join(message.split())}", file=sys.stderr)
        return 2
    if status == 130:
        print("twinopt: interrupted; the same command resumes a run", file=sys.stderr)
    return int(status)


def _bad_input(error: Exception) -> str | None:
    if hasattr(error, "format_message"):  # the parser's own errors
        return str(error.format_message())
    from twinopt.handwritten.errors import InputError
    from twinopt.models import ModelError

    return str(error) if isinstance(error, InputError | ModelError | OSError) else None
