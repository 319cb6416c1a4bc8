"""The pages of a report, and the figures that they show."""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from . import panels, tables
from .markdown import link, number, slugs, table, text
from .profiles import profiles

Record = Mapping[str, Any]
_PROFILED = 5  # models of the user's, from which a profile says something


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    layout = {"trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True}
    templates = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined, **layout)  # type: ignore[arg-type]
    templates.filters |= {"text": text, "number": number}
    templates.globals |= {"table": table, "link": link, "tables": tables}
    return templates


def lay_out(
    run: Record | None, studies: Record | None, meanings: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, Any]]:
    """The text of each page and the panels of each figure, by their paths in the report's folder."""
    pages, figures = dict[str, str](), dict[str, Any]()

    def figure(name: str, content: Any) -> str | None:
        if not content:
            return None
        figures[path := f"figures/{name}.png"] = content
        return path

    def page(path: str, template: str, **values: Any) -> None:
        pages[path] = _templates().get_template(f"{template}.md.jinja").render(**values)

    problems, rows = (run["problems"], run["rows"]) if run else ([], [])
    names = slugs(problem["label"] for problem in problems)
    for problem in problems:
        name, own = names[problem["label"]], [row for row in rows if row["label"] == problem["label"]]
        shown = {
            "convergence": figure(f"{name}.convergence", panels.convergence(own)),
            "faults": figure(f"{name}.fault", panels.faults(own)),
            "solution": figure(f"{name}.solution", panels.solution(problem, own)),
            "minima": figure(f"{name}.minima", panels.minima(problem)),
        }
        beside = [] if any(row["kind"] == "ipopt" for row in own) else problem.get("reference_rows", [])
        page(f"problems/{name}.md", "problem", problem=problem, rows=own, beside=beside, **shown)
    found = studies["studies"] if studies else {}
    listed = {f"studies/{name}.md": found[key] for key, name in slugs(found).items()}
    for path, study in listed.items():
        images = [
            figure(f"study.{Path(path).stem}.{i}", block.get("panels")) for i, block in enumerate(study["blocks"])
        ]
        page(path, "study", study=study, blocks=zip(study["blocks"], images, strict=True))
    own_models = [problem for problem in problems if not problem["formula"]]
    sweeps = panels.sweeps(problems, rows)
    page(
        "README.md",
        "index",
        problems=problems,
        rows=rows,
        paths={label: f"problems/{name}.md" for label, name in names.items()},
        verdicts=Counter(tables.outcome(row) for row in rows if row["kind"] != "ipopt"),
        meanings=meanings,
        sweeps={title: figure(f"sweep.{name}", sweeps[title]) for title, name in slugs(sweeps).items()},
        profiles=figure("profiles", profiles(rows)) if len(own_models) >= _PROFILED else None,
        studies=listed,
        source=run or studies,
    )
    return pages, figures
