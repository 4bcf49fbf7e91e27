"""The command `eilab export`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import eilab
from eilab.cli import options
from eilab.cli.output import print_ending, print_json, print_table


def _selecting(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="A selection, in place of all")


def _joined(repeated: list[str] | None) -> str | None:
    return ",".join(repeated) if repeated else None


def export(
    run: Annotated[Path, Argument(metavar="RUN", help="A run folder.")],
    file: Annotated[
        Path, Argument(metavar="FILE", help="Ends in .nix, .nwb, .mat, .csv, or .h5 for SONATA.")
    ],
    population: Annotated[list[str] | None, _selecting("A,B", "By name, as in E.")] = None,
    neurons: Annotated[
        list[str] | None, _selecting("IDS", "From 0 through the whole network, as in 0-99,250.")
    ] = None,
    names: Annotated[
        list[str] | None, _selecting("A,B", "Neurons by their ids or names in your own files.")
    ] = None,
    modules: Annotated[list[str] | None, _selecting("IDS", "From 0, as in 0-3.")] = None,
    trials: Annotated[list[str] | None, _selecting("IDS", "From 0, as in 0,2.")] = None,
    incomplete: Annotated[
        bool, Option("--incomplete", help="Export a run that was cut off, marked as such.")
    ] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace FILE, once the new one is whole.")
    ] = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a run's spikes and signals as NIX, NWB, MATLAB, SONATA or CSV."""
    result = eilab.export(
        run,
        file,
        population=_joined(population),
        neurons=_joined(neurons),
        names=_joined(names),
        modules=_joined(modules),
        trials=_joined(trials),
        incomplete=incomplete,
        overwrite=overwrite,
        progress=not quiet,
    )
    companions = list(map(str, result.companions))
    if json:
        print_json(asdict(result) | {"path": str(result.path), "companions": companions})
        return
    rows = {
        result.format: str(result.path),
        "Beside it": ", ".join(companions),
        "Neurons": f"{result.neurons:,}",
        "Spikes": "none kept" if result.spikes is None else f"{result.spikes:,}",
        "Trials": f"{result.trials:,}" if result.trials else "",
        "Signals": ", ".join(result.signals),
    }
    print_table(row for row in rows.items() if row[1])
    print_ending(result.notes)
