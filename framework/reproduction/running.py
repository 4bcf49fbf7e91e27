"""`eilab.reproduce`: from a study to its figures, verdicts and report."""

import base64
import io
import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eilab.io import files
from eilab.io.csv_files import write_csv
from eilab.io.progress import ProgressDisplay
from eilab.models.core.errors import InputError, RunError, suggest
from eilab.reports.pages import Picture, render, to_png
from eilab.reproduction.judging import judge_claim
from eilab.reproduction.reading import results_of
from eilab.studies.results import Results
from eilab.studies.study import Size, Study, StudyFigure, load_study
from eilab.sweeps.folder import experiment_text, mark_incomplete, remove_files, resumable
from eilab.sweeps.planning import SweepPlan, plan_sweep
from eilab.sweeps.pool import Reserve
from eilab.sweeps.results import Sweep
from eilab.sweeps.slurm import Slurm
from eilab.sweeps.sweeping import carry_out, check_means, choose_means, claimed

_SWEEPS, _FIGURES, _CLAIMS = "sweeps", "figures", "claims.json"


@dataclass(frozen=True)
class Reproduction:
    """The result of `eilab.reproduce`. `claims` holds the contents of claims.json."""

    path: Path
    claims: list[dict[str, Any]]
    notes: list[str]

    @property
    def report(self) -> Path:
        return self.path / files.REPORT


def reproduce(
    study: str,
    *,
    figure: str | None = None,
    full: bool = False,
    tiny: bool = False,
    backend: str | None = None,
    jobs: int | None = None,
    slurm: bool | Slurm = False,
    threads: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Reproduction:
    """Run what is missing of a study's sweeps, draw its figures and judge its claims.

    Raises InputError before anything is simulated, or RunError unless every point is done. A claim
    that does not reproduce is a result, and raises nothing.
    """
    if full and tiny:
        raise InputError("--full and --tiny are two sizes. Give one of them.")
    size: Size = "full" if full else "tiny" if tiny else "default"
    means, found = choose_means(jobs, slurm), load_study(study)
    figures = _choose_figures(found, study, figure)
    plans = {
        name: plan_sweep(
            each.preset,
            changes={},
            overrides=each.overrides(size),
            seed=seed,
            backend_name=backend or each.backend,
            threads=threads,
            ranks=means.ranks,
        )
        for name, each in found.sweeps.items()
        if any(name in chosen.sweeps for chosen in figures.values())
    }
    words = [
        study,
        "study",
        size != "default" and size,
        backend,
        seed is not None and f"seed{seed}",
    ]
    default = Path("runs", "-".join(word for word in words if word))
    folder = default if out is None else Path(out).expanduser()
    for name, plan in plans.items():
        check_means(plan, means, folder / _SWEEPS / name)

    with ExitStack() as stack:
        stack.enter_context(resumable(folder, files.STUDY))
        _sign(folder, study)
        for name, plan in plans.items():
            stack.enter_context(claimed(folder / _SWEEPS / name, plan, means))
        _withdraw_conclusions(folder, found)
        display = stack.enter_context(ProgressDisplay(progress))
        notes = _size_notes(found, plans, size)
        total = sum(plan.size for plan in plans.values())
        display.say(" ".join([f"{study}: {total:,} points.", *notes]))
        with closing(Reserve()) as reserve:
            means = replace(means, reserve=reserve)
            sweeps = {
                name: carry_out(plan, means, folder / _SWEEPS / name, display, figures=not tiny)
                for name, plan in plans.items()
            }
        _require_all_points(sweeps)
        display.begin("Drawing and judging", 1)
        notes += _sweep_notes(sweeps)
        if figure:
            notes.append(f"Only the figure {figure} and its claims are here.")
        claims = _conclude(folder, study, found, figures, plans, sweeps, size, notes)
    return Reproduction(folder.absolute(), claims, notes)


def _choose_figures(study: Study, name: str, figure: str | None) -> dict[str, StudyFigure]:
    if figure is None:
        return dict(study.figures)
    if figure not in study.figures:
        raise InputError(f"{name} has no figure {figure!r}. {suggest(str(figure), study.figures)}")
    return {figure: study.figures[figure]}


def _size_notes(study: Study, plans: Mapping[str, SweepPlan], size: Size) -> list[str]:
    if size == "tiny":
        return ["This is a tiny trial of the machinery. Its verdicts say nothing about the paper."]
    smaller = [study.sweeps[name].smaller for name in plans] if size == "default" else []
    return [*study.notes, *filter(None, smaller)]


def _sweep_notes(sweeps: Mapping[str, Sweep]) -> list[str]:
    """The notes of all sweeps, each listed once after the names of the sweeps that have it."""
    names: dict[str, list[str]] = {}
    for name, sweep in sweeps.items():
        for note in sweep.summary["notes"]:
            names.setdefault(note, []).append(name)
    return [f"{', '.join(about)}: {note}" for note, about in names.items()]


def _sign(folder: Path, study: str) -> None:
    if not (folder / files.STUDY).exists():
        files.write_whole(
            folder / files.STUDY, files.to_json({"format": files.FORMAT, "study": study})
        )
    if (earlier := files.read_json(folder / files.STUDY).get("study")) != study:
        raise InputError(f"{folder} holds the study {earlier}. Give another --out.")


def _withdraw_conclusions(folder: Path, study: Study) -> None:
    """Delete earlier figures and verdicts, which may be for another size and are quick to redo."""
    mark_incomplete(folder)
    remove_files(folder, _CLAIMS, files.REPORT)
    with files.naming_write_errors(folder):
        (folder / _FIGURES).mkdir(exist_ok=True)
    for name in study.figures:
        remove_files(folder / _FIGURES, f"{name}.png", f"{name}.pdf", f"{name}-*.csv")


def _require_all_points(sweeps: Mapping[str, Sweep]) -> None:
    failures = [
        f"{each.summary['failed']:,} in {each.path / files.RESULTS}"
        for each in sweeps.values()
        if each.summary["failed"]
    ]
    if failures:
        raise RunError(
            f"no claim is judged, since points failed: {', '.join(failures)}. The same command "
            "tries them again."
        )


def _conclude(
    folder: Path,
    name: str,
    study: Study,
    figures: Mapping[str, StudyFigure],
    plans: Mapping[str, SweepPlan],
    sweeps: Mapping[str, Sweep],
    size: Size,
    notes: list[str],
) -> list[dict[str, Any]]:
    results = {key: results_of(plans[key], sweep) for key, sweep in sweeps.items()}
    seen = {key: {each: results[each] for each in figure.sweeps} for key, figure in figures.items()}
    claims = [
        judge_claim(claim, seen[claim.figure], size)
        for claim in study.claims
        if claim.figure in figures
    ]
    files.write_whole(folder / _CLAIMS, files.to_json(claims))
    page = render(
        "study.html",
        title=f"Study {name}",
        description=study.paper,
        notes=notes,
        size=size,
        claims=claims,
        pictures=[_draw(folder / _FIGURES, key, each, seen[key]) for key, each in figures.items()],
        sweeps={key: sweep.summary for key, sweep in sweeps.items()},
        software=sorted({line for each in sweeps.values() for line in each.summary["software"]}),
        experiments={key: experiment_text(plan) for key, plan in plans.items()},
    )
    files.write_whole(folder / files.REPORT, page)
    (folder / files.INCOMPLETE).unlink()
    return claims


def _draw(folder: Path, name: str, figure: StudyFigure, results: Results) -> Picture:
    drawing = figure.draw(results)
    png, pdf = to_png(drawing.figure), io.BytesIO()
    drawing.figure.set_layout_engine(None)  # the PNG's layout will do, and is slow to find
    drawing.figure.set_layout_engine("none")  # it is laid out by now, and that is the slow part
    drawing.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    files.write_whole(folder / f"{name}.png", png)
    files.write_whole(folder / f"{name}.pdf", pdf.getvalue())
    for part, table in drawing.data.items():
        write_csv(folder / f"{name}-{part}.csv", table)
    return Picture(figure.title, drawing.caption, base64.b64encode(png).decode())
