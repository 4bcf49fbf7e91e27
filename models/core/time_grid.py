"""Rounding times to the time step, once for all backends."""

from dataclasses import dataclass, field

import numpy as np

from eilab.models.core.arrays import Values
from eilab.models.core.distributions import Varied
from eilab.models.core.notes import Note
from eilab.models.core.units import whole_steps


@dataclass
class TimeGrid:
    timestep: float
    notes: dict[str, str] = field(default_factory=dict)
    """A note on the rounding of each setting that lies off the grid."""

    def nearest(self, times: Values) -> Values:
        # Halves round up, also where the division falls just short of one.
        rounded = np.floor(np.divide(times, self.timestep) + 0.5 + 1e-9) * self.timestep
        return rounded if np.ndim(rounded) else round(float(rounded), 10)

    def note_rounding(self, key: str, time: Varied | None) -> None:
        if isinstance(time, float) and whole_steps(time, self.timestep) is None:
            self.notes[key] = Note(
                "settings.rounded",
                f"{key} of {time:g} ms is rounded to {self.nearest(time):g} ms, a whole number "
                "of time steps.",
            )
