"""The commands `eilab sweep` and `eilab reproduce`, which run many simulations."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import eilab
from eilab.cli import options
from eilab.cli.output import print_ending, print_json, print_table
from eilab.models.core.errors import InputError

if TYPE_CHECKING:
    from pathlib import Path


def _slurm_option(metavar: str | None, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel="On a cluster")


Jobs = Annotated[
    int | None,
    Option(metavar="N", help="Points at once. Default: as many as cores and memory hold."),
]
Threads = Annotated[
    int | None,
    Option(metavar="N", help="Threads per point. Default: 1 on NEST, else the cores over --jobs."),
]
OnSlurm = Annotated[
    bool, _slurm_option(None, "Submit the points as job arrays, and wait.", "--slurm")
]
Ranks = Annotated[int | None, _slurm_option("N", "MPI ranks per point. Default: 1.")]
Pack = Annotated[
    int | None, _slurm_option("N", "Points per task. Default: about five minutes' worth.")
]
Sbatch = Annotated[
    list[str] | None, _slurm_option("KEY=VALUE", "An option for sbatch, as in partition=cpu.")
]


def _slurm_from(
    slurm: bool, ranks: int | None, pack: int | None, sbatch: list[str] | None
) -> "eilab.Slurm | bool":
    if not slurm:
        if ranks is not None or pack is not None or sbatch:
            raise InputError("--ranks, --pack and --sbatch need --slurm.")
        return False
    parts = (text.removeprefix("--").partition("=") for text in sbatch or [])
    chosen = {name: value if equals else True for name, equals, value in parts}
    return eilab.Slurm(ranks=1 if ranks is None else ranks, pack=pack, options=chosen)


def _end(failed: int, where: "Path") -> None:
    if failed:
        print(
            f"error: {failed:,} of the points failed; the reasons are in {where}. The same "
            "command tries them again.",
            file=sys.stderr,
        )
        raise Exit(1)


def sweep(
    experiment: options.Experiment,
    arguments: options.Arguments = None,
    over: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,C",
            help="A key's values, or a range: linear:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT. "
            "Several make a grid.",
        ),
    ] = None,
    repeats: Annotated[
        int | None, Option(metavar="N", help="Seeds for each combination. Default: 1.")
    ] = None,
    spikes: Annotated[
        bool | None, Option("--spikes/--no-spikes", help="Keep each point's spikes.")
    ] = None,
    backend: options.Backend = None,
    jobs: Jobs = None,
    threads: Threads = None,
    slurm: OnSlurm = False,
    ranks: Ranks = None,
    pack: Pack = None,
    sbatch: Sbatch = None,
    seed: options.Seed = None,
    assignments: options.Set = None,
    out: options.Out = None,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Run an experiment over values and repeats.

    It takes up to 100,000 points. The same command resumes a sweep that was cut off.
    """
    from eilab.experiments.sweep_table import parse_over

    result = eilab.sweep(
        experiment,
        arguments=arguments,
        over=parse_over(over) if over else None,
        repeats=repeats,
        spikes=spikes,
        backend=backend,
        jobs=jobs,
        slurm=_slurm_from(slurm, ranks, pack, sbatch),
        threads=threads,
        seed=seed,
        overrides=options.overrides_from(assignments),
        out=out,
        progress=not quiet,
    )
    summary, table = result.summary, result.path / "results.csv"
    if json:
        print_json(summary | {"folder": str(result.path)})
    else:
        print(f"Points: {summary['done']:,} done, {summary['failed']:,} failed")
        print(f"Table: {table}")
        print_ending(summary["notes"], result.report)
    _end(summary["failed"], table)


def reproduce(
    study: Annotated[
        str,
        Argument(
            metavar="STUDY",
            help="active-core, brunel, dale-spectrum, griffiths, less-is-more or vogels.",
        ),
    ],
    figure: Annotated[
        str | None, Option(metavar="NAME", help="Only this figure, and its claims.")
    ] = None,
    full: Annotated[bool, Option("--full", help="The paper's sizes and ensembles.")] = False,
    tiny: Annotated[
        bool, Option("--tiny", help="A trial of the machinery; its verdicts mean nothing.")
    ] = False,
    backend: Annotated[
        str | None, Option(metavar="NAME", help="The simulator. Default: the fastest that fits.")
    ] = None,
    jobs: Jobs = None,
    threads: Threads = None,
    slurm: OnSlurm = False,
    ranks: Ranks = None,
    pack: Pack = None,
    sbatch: Sbatch = None,
    seed: options.Seed = None,
    out: options.Out = None,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Run a paper's sweeps, draw its figures and judge its claims.

    The same command resumes a study that was cut off.
    """
    result = eilab.reproduce(
        study,
        figure=figure,
        full=full,
        tiny=tiny,
        backend=backend,
        jobs=jobs,
        slurm=_slurm_from(slurm, ranks, pack, sbatch),
        threads=threads,
        seed=seed,
        out=out,
        progress=not quiet,
    )
    if json:
        print_json({"claims": result.claims, "notes": result.notes, "folder": str(result.path)})
    else:
        rows = ((each["verdict"], each["claim"], each["measured"]) for each in result.claims)
        print_table(rows, ("Verdict", "Claim", "Measured"))
        print_ending(result.notes, result.report)
