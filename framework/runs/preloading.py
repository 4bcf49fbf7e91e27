"""Which core imports which of the libraries that a run needs once it has been simulated."""

from importlib import import_module


def import_on_second_core() -> None:
    """Import the libraries of the functions that go through `call_aside`."""
    import_module("eilab.analysis.spikes.pairs").import_elephant()
    import_module("pynwb")


def import_for_report() -> None:
    import_module("eilab.reports.run_report")
    import_module("pandas")
