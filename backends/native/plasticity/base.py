"""What all plastic pathways share: a rule, and a state for each source."""

from typing import Any, Generic, TypeVar

from eilab.backends.native.synapses import Pathway

State = TypeVar("State", bound=tuple[Any, ...])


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
