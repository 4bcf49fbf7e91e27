"""What all plastic pathways share: a rule, and a state for each source."""

from typing import Any, Generic, TypeVar

import numpy as np

from eilab.backends.native.synapses import Pathway
from eilab.models.core.arrays import Values

State = TypeVar("State", bound=tuple[Any, ...])


def as_floats(values: Any) -> Values:
    """A rule's parameter as a stage takes it: one number, or one for each synapse."""
    return np.ascontiguousarray(values, float) if np.ndim(values) else float(values)


class PlasticPathway(Pathway, Generic[State]):
    """Synapses with a state for each source. Every part keeps a copy of it, and all are equal."""

    _states: list[State]

    def _state_of(self, part: int) -> State:
        """The copy for a part. Parts ask in ascending order, and the first always has cells."""
        first = self._states[0]
        if part == 0:
            self._states = [first]
        else:
            self._states.append(type(first)(*(column.copy() for column in first)))
        return self._states[-1]
