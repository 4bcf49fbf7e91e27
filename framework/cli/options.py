"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Experiment = Annotated[
    str,
    Argument(
        metavar="EXPERIMENT",
        help="A TOML file, a PyNN script, a preset (see `eilab list`) or a run folder.",
    ),
]
Arguments = Annotated[
    list[str] | None, Argument(metavar="[-- ARGUMENTS]", help="A PyNN script's own arguments.")
]
Backend = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The simulator: nest, brian2, neuron, or native, which is the fastest. "
        "Default: nest, if it has the cells.",
    ),
]
Threads = Annotated[
    int | None,
    Option(metavar="N", help="Threads per process. Default: the cores, up to 8; 1 under mpirun."),
]
Unneeded = Annotated[str | None, Option(hidden=True)]
"""A hidden, ignored option, so that a command that simulates nothing accepts those of `run`."""
Seed = Annotated[int | None, Option(metavar="N", help="In place of the experiment's seed.")]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, as in protocol.duration=2s. May be repeated. `eilab show` "
        "prints the settings.",
    ),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The folder for the results. Default: under runs/.")
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace the results in --out, once the new are complete.")
]
Json = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]


def overrides_from(
    assignments: list[str] | None, arguments: list[str] | None = None
) -> dict[str, Any]:
    from eilab.experiments.layers import parse_assignments
    from eilab.experiments.sources import with_arguments

    return dict(with_arguments(parse_assignments(assignments or []), arguments) or {})
