"""The protocol of a PyNN script that runs its network by itself."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, model_validator

from eilab.backends.base import Backend
from eilab.models.core.errors import InputError
from eilab.models.core.settings import PositiveTime, SettingError, Time, Unit
from eilab.models.results.results import Results
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Effort, Protocol
from eilab.protocols.session.resources import Resources
from eilab.protocols.session.session import Limits, Session

_RECORDABLE = ("voltages", "interval", "mean_voltage", "sample")
GIVE_A_PROTOCOL = 'To take only its network, give a protocol, as in protocol.kind = "spontaneous"'


class Script(Protocol):
    """The script runs to its end, with its own time step and durations.

    It is the default for a script. Each `setup` or `reset` after a run begins a further trial.
    """

    described_as = "a script that runs itself"
    can_be_recalled = False
    of_the_script: ClassVar = ("timestep", "duration")

    timestep: PositiveTime = Field(0.1, exclude=True)
    duration: PositiveTime = Field(1000.0, exclude=True)
    warmup: Time = 0.0
    """The time at the start of each trial that is neither stored nor measured."""
    max_rate: Annotated[float, Unit("Hz", above=0)] = 1e6
    """The mean rate over 20 ms above which the script is stopped as a runaway."""
    corrected: bool | None = None
    """Whether the script gets eilab's corrected `sim`, or else the simulator's own PyNN module.
    Default: true, unless it uses what belongs to that simulator alone."""

    @classmethod
    def keys(cls) -> list[str]:
        return [key for key in super().keys() if key not in cls.of_the_script]  # noqa: SIM118

    @model_validator(mode="before")
    @classmethod
    def _refuse_times(cls, table: Any) -> Any:
        for key in cls.of_the_script:
            if isinstance(table, dict) and key in table:
                raise SettingError(
                    key, f"cannot be given: the script has its own. {GIVE_A_PROTOCOL}"
                )
        return table

    def steps(self, time: float, key: str = "") -> int:
        """A rough count. Times are checked against the script's time step once that is known."""
        return round(time / self.timestep)

    def check(self, network: Network, record: Record, bin: float) -> None:
        if network.is_known:
            raise SettingError("protocol.kind", 'of "script" needs network.kind = "script"')
        for key, value in record:
            if key not in _RECORDABLE and value and value != getattr(Record(), key):
                problem = f"cannot be given for a script that runs itself. {GIVE_A_PROTOCOL}"
                raise SettingError(f"record.{key}", problem)

    def check_backend(self, backend: Backend, network: Network) -> None:
        if self.corrected is False and not hasattr(getattr(backend, "pynn", None), "simulator"):
            raise InputError(
                f"protocol.corrected cannot be false: PyNN has no module of its own for the "
                f"{backend.name} backend."
            )

    def effort(self, network: Network) -> Effort:
        return Effort(self.duration, self.duration, other_seconds=60)

    def run(self, session: Session) -> None:
        raise NotImplementedError("a script makes its own sessions")

    def carry_out(self, network: Network, record: Record, resources: Resources) -> Results:
        from eilab.protocols.session.scripting import ScriptRun  # PyNN is slow to import

        limits = Limits(True, self.warmup, self.duration, self.duration, self.max_rate, 0.0)
        return ScriptRun(network, record, limits, resources).carry_out(self.corrected)
