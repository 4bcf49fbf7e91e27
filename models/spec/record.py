"""The [record] table."""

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

    def check_cells(self, network: Network) -> None:
        """Refuse to record what the cells lack."""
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
