"""The command `eilab save-wiring`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import eilab
from eilab.cli import options
from eilab.cli.output import print_json


def save_wiring(
    experiment: options.Experiment,
    file: Annotated[
        Path, Argument(metavar="FILE", help="Ends in .csv, .tsv, .npy, .npz, .mat or .graphml.")
    ],
    arguments: options.Arguments = None,
    backend: options.Unneeded = None,
    threads: options.Unneeded = None,
    seed: options.Seed = None,
    assignments: options.Set = None,
    time: Annotated[
        str | None,
        Option("--time", metavar="TIME", help="The time of a run's weights. Default: its end."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files that exist.")] = False,
    json: options.Json = False,
) -> None:
    """Write an experiment's or a run's links and neurons, and print the settings that read them."""
    import tomli_w

    from eilab.experiments.layers import parse_value

    overrides = options.overrides_from(assignments, arguments)
    saved = eilab.save_wiring(
        experiment,
        file,
        seed=seed,
        overrides=overrides,
        overwrite=overwrite,
        time=None if time is None else parse_value(time),
    )
    if json:
        print_json(asdict(saved))
    else:
        notes = "".join(f"# {note}\n" for note in saved.notes)
        print(notes + tomli_w.dumps({"network": saved.network}), end="")
