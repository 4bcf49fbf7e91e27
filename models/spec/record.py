"""The [record] table."""

from eilab.models.core.settings import Count, PositiveCount, PositiveTime, SettingError, Settings
from eilab.models.spec.network import Network


class Record(Settings):
    """What to record besides the spikes of all neurons."""

    described_as = "the recording"

    voltages: Count = 10
    """The random neurons of each population whose voltage is kept."""
    interval: PositiveTime = 1.0
    """The time between samples of voltage and of other signals."""
    mean_voltage: bool = False
    """Keep the mean voltage of each module, or without modules of each population."""
    inputs: bool = False
    """Keep each neuron's mean excitatory and inhibitory input."""
    sample: PositiveCount = 50
    """The neurons of each population that stand for it where not all are recorded."""
    input_traces: Count | None = None
    """The neurons of each population whose input over time is kept. Default: 0."""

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
