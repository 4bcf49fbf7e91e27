"""The commands, each a thin layer over its Python call."""

import gc
import tomllib
from contextlib import nullcontext
from dataclasses import asdict
from typing import Annotated, Any

from typer import Exit, Option, Typer

import eilab
from eilab.cli import analyse_command, export_command, options, sweep_commands, wiring_command
from eilab.cli.help_pages import Command, Group
from eilab.cli.output import (
    print_ending,
    print_json,
    print_run,
    print_table,
    print_titled,
    prints_aside,
)
from eilab.models.core.errors import InputError

app = Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"eilab {eilab.__version__}")
        raise Exit


@app.callback()
def _eilab(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Experiments on excitatory-inhibitory neural networks. Try: eilab run active-core-small"""


@app.command()
def run(
    experiment: options.Experiment,
    arguments: options.Arguments = None,
    backend: options.Backend = None,
    threads: options.Threads = None,
    seed: options.Seed = None,
    assignments: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Simulate an experiment, and write its spikes, statistics and report."""
    from eilab.backends.mpi import launched_as
    from eilab.models.core.second_core import use_second_core
    from eilab.runs.preloading import import_on_second_core

    alone = launched_as()[1] == 1
    with use_second_core(import_on_second_core) if alone else nullcontext(), prints_aside(json):
        run_experiment = eilab.run
        gc.freeze()  # all that has been imported stays, so no collection need look at it
        result = run_experiment(
            experiment,
            arguments=arguments,
            backend=backend,
            threads=threads,
            seed=seed,
            overrides=options.overrides_from(assignments),
            out=out,
            overwrite=overwrite,
            progress=not quiet,
        )
    if launched_as()[0] == 0:
        print_run(result, json)


@app.command()
def compare(
    experiment: options.Experiment,
    arguments: options.Arguments = None,
    backends: Annotated[
        str, Option(metavar="A,B", help="The simulators; the first is the reference.")
    ] = "nest,brian2",
    trials: Annotated[int, Option(metavar="N", help="Runs on each backend.")] = 3,
    threads: options.Threads = None,
    seed: options.Seed = None,
    assignments: options.Set = None,
    set_on: Annotated[
        list[str] | None,
        Option(metavar="BACKEND:KEY=VALUE", help="Change a setting on one backend alone."),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Run one wiring on several simulators, and judge whether they agree.

    Exits with 1 if their statistics differ.
    """
    from eilab.reports.tables import COMPARISON_HEADINGS, comparison_rows

    overrides_on: dict[str, dict[str, Any]] = {}
    for text in set_on or []:
        name, colon, assignment = text.partition(":")
        if not colon or "=" not in assignment:
            raise InputError(f"--set-on takes BACKEND:KEY=VALUE, not {text!r}.")
        overrides_on.setdefault(name, {}).update(options.overrides_from([assignment]))
    with prints_aside(json):
        result = eilab.compare(
            experiment,
            arguments=arguments,
            backends=backends.split(","),
            trials=trials,
            threads=threads,
            seed=seed,
            overrides=options.overrides_from(assignments),
            overrides_on=overrides_on,
            out=out,
            overwrite=overwrite,
            progress=not quiet,
        )
    if json:
        print_json(result.summary | {"folder": str(result.path)})
    else:
        print_table(comparison_rows(result.summary), COMPARISON_HEADINGS)
        print_ending(result.summary["notes"], result.report)
    raise Exit(0 if result.agree else 1)


@app.command()
def predict(
    experiment: options.Experiment,
    backend: options.Unneeded = None,
    threads: options.Unneeded = None,
    seed: options.Seed = None,
    assignments: options.Set = None,
    json: options.Json = False,
) -> None:
    """Print the theory's prediction, without simulating."""
    from eilab.analysis.theory.tables import theory_tables

    theory = eilab.predict(experiment, seed=seed, overrides=options.overrides_from(assignments))
    if json:
        print_json(theory)
    else:
        print(f"Theory: {theory['name']}\n")
        print_titled(theory_tables(theory))
        print_ending(theory["notes"])


app.command()(sweep_commands.sweep)
app.command()(sweep_commands.reproduce)
app.command()(analyse_command.analyse)
app.command()(export_command.export)
app.command()(wiring_command.save_wiring)


@app.command("list")
def list_presets(json: options.Json = False) -> None:
    """List the presets: the experiments that come with eilab."""
    presets = eilab.list_presets()
    print_json(presets) if json else print_table(presets.items())


@app.command()
def show(
    experiment: options.Experiment,
    arguments: options.Arguments = None,
    backend: options.Unneeded = None,
    threads: options.Unneeded = None,
    seed: options.Seed = None,
    assignments: options.Set = None,
    json: options.Json = False,
) -> None:
    """Check an experiment, and print it as TOML with every default filled in."""
    overrides = options.overrides_from(assignments, arguments)
    text = eilab.show(experiment, seed=seed, overrides=overrides)
    print_json(tomllib.loads(text)) if json else print(text, end="")


@app.command()
def doctor(json: options.Json = False) -> None:
    """Check the installation, and try each simulator."""
    checks = eilab.doctor()
    if json:
        print_json([asdict(check) for check in checks])
    else:
        print_table((check.name, check.status, check.detail) for check in checks)
    raise Exit(1 if any(check.status == "broken" for check in checks) else 0)


for _registered in app.registered_commands:
    _registered.cls = Command
