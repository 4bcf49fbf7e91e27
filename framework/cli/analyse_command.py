"""The command `eilab analyse`."""

from typing import Annotated, Any

from typer import Argument, Option

import eilab
from eilab.cli import options
from eilab.cli.output import print_run


def _file_option(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel="What a file does not say")


def analyse(
    sources: Annotated[
        list[str],
        Argument(
            metavar="FILE_OR_RUN...",
            help="A table of neuron and time, NEST's files or their folder, SONATA, NWB, NIX or "
            "another format of Neo's; or a run folder.",
        ),
    ],
    time_unit: Annotated[
        str | None, _file_option("UNIT", "s, ms, us, or steps of --timestep.")
    ] = None,
    start: Annotated[str | None, _file_option("TIME", "When recording began, as in 200ms.")] = None,
    stop: Annotated[str | None, _file_option("TIME", "When recording ended, as in 10s.")] = None,
    timestep: Annotated[
        str | None, _file_option("TIME", "The grid of the times, as in 0.1ms or 30kHz; 0 for none.")
    ] = None,
    neurons: Annotated[
        str | None, _file_option("N", "The count with the silent ones, as in 1000 or E=800,I=200.")
    ] = None,
    trial: Annotated[str | None, _file_option("N", "One of a file's trials or segments.")] = None,
    format: Annotated[
        str | None,
        _file_option("NAME", "table, trains, nest, sonata, nwb, or one of Neo's readers."),
    ] = None,
    column: Annotated[
        list[str] | None,
        _file_option("NAME=HEADING", "A table's column by heading or place, as in time=2."),
    ] = None,
    encoding: Annotated[
        str | None, _file_option("NAME", "A table's code page, as in cp1250.")
    ] = None,
    decimal: Annotated[str | None, _file_option("MARK", "A table's decimal mark: . or ,")] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="For the samples that a file's statistics draw.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a setting, as in analysis.bin=2ms."),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Analyse your own spikes, or a stored run with new settings."""
    from eilab.experiments.layers import split_assignment

    headings = dict(split_assignment(text, "--column", "time=2") for text in column or [])
    result = eilab.analyse(
        sources,
        time_unit=time_unit,
        start=start,
        stop=stop,
        timestep=timestep,
        neurons=neurons,
        trial=trial,
        format=format,
        columns={name: int(text) if text.isdecimal() else text for name, text in headings.items()},
        encoding=encoding,
        decimal=decimal,
        seed=seed,
        overrides=options.overrides_from(assignments),
        out=out,
        overwrite=overwrite,
        progress=not quiet,
    )
    print_run(result, json)
