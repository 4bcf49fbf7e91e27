"""The [record] table."""

from eilab.models.core.consulted import NO_EFFECT
from eilab.models.core.errors import suggest
from eilab.models.core.notes import Note
from eilab.models.core.settings import (
    Count,
    NoneOrMore,
    PositiveCount,
    PositiveTime,
    SettingError,
    Settings,
    Time,
)
from eilab.models.spec.network import Network


class Record(Settings):
    """What to record besides the spikes of all neurons."""

    described_as = "the recording"

    voltages: Count = 10
    """The number of random neurons in each population whose voltage is recorded."""
    variables: NoneOrMore[str] | None = None
    """Further state variables to record from those neurons, by PyNN's names, such as "w"."""
    interval: PositiveTime = 1.0
    """The time between samples of voltage and of other signals."""
    mean_voltage: bool = False
    """Record the mean voltage of each module, or of each population if there are no modules."""
    inputs: bool = False
    """Record each neuron's mean excitatory and inhibitory input."""
    sample: PositiveCount = 50
    """The number of neurons sampled from each population when not all can be recorded."""
    input_traces: Count | None = None
    """The number of neurons in each population whose input over time is recorded. Default: 0."""
    weights: NoneOrMore[Time] | None = None
    """The times, from the start of the warm-up, at which all weights of the learning pathways are
    recorded, or those of all pathways if none learns. Default: none.
    """
    weight_sample: Count | None = None
    """The number of synapses of each learning pathway that are followed over time. Default: 200."""
    weight_interval: PositiveTime | None = None
    """The time between the readings of those synapses. Default: 100 ms."""

    @property
    def sampled_synapses(self) -> int:
        return 200 if self.weight_sample is None else self.weight_sample

    @property
    def time_between_weights(self) -> float:
        return self.weight_interval or 100.0

    def _check_variables(self, network: Network) -> None:
        if self.variables and not network.records("v"):
            problem = f"must be empty: the state of {network.cell_names} cells is always recorded"
            raise SettingError("record.variables", problem)
        known = [name for each in network.populations for name in network.cell(each).variables]
        for name in self.variables or ():
            if name not in known:
                problem = f"has {name!r}, which is no state variable of {network.cell_names} cells"
                raise SettingError(
                    "record.variables", f"{problem}. {suggest(name, dict.fromkeys(known))}"
                )
            if not self.voltages:
                problem = "must be at least 1: record.variables are recorded from the same neurons"
                raise SettingError("record.voltages", problem)

    def notes_on_times(self, end: float) -> list[Note]:
        """A note if weights were asked for after a simulation's `end` in ms."""
        text = f"record.weights has times without effect: the simulation ends at {end:.10g} ms."
        return [Note(NO_EFFECT, text)] if max(self.weights or [0]) > end + 1e-9 else []

    def check_cells(self, network: Network) -> None:
        """Refuse to record what the cells lack."""
        self._check_variables(network)
        for key, nothing in (("voltages", "0"), ("mean_voltage", "false")):
            if getattr(self, key) and not network.records("v"):
                raise SettingError(
                    f"record.{key}",
                    f"must be {nothing}: {network.cell_names} cells have no voltage",
                )
        if self.input_traces and not network.records("spikes"):
            raise SettingError(
                "record.input_traces",
                f"must be 0: they are not recorded for {network.cell_names} cells",
            )


def further_variables(record: Record) -> list[str]:
    """The `variables` without repeats, and without the voltage, which is recorded anyway."""
    return [name for name in dict.fromkeys(record.variables or ()) if name != "v"]
