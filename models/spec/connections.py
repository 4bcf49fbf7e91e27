"""The synapses from one population to another."""

from dataclasses import dataclass, replace

import numpy as np

from eilab.models.core.arrays import IntArray, Values
from eilab.models.spec.plasticity.rules import Rule


@dataclass(frozen=True)
class Connections:
    """Synapses as arrays. Wirings give them sorted by source, then target.

    `sources` and `targets` count from 0 within their populations, and a pair may repeat.
    Weights are in PyNN's unit for the target (mV, nA or uS) and have PyNN's sign: negative for
    an inhibitory jump or current, positive for every conductance. Delays are in ms.
    """

    sources: IntArray
    targets: IntArray
    weights: Values
    delays: Values
    excitatory: bool
    rule: Rule | None = None
    """The rule by which the synapses change, or None if they are static."""

    def __len__(self) -> int:
        return len(self.sources)

    def onto(self, targets: IntArray) -> "Connections":
        """The synapses onto these neurons."""
        kept = np.isin(self.targets, targets)
        weights, delays = (
            np.asarray(x)[kept] if np.ndim(x) else x for x in (self.weights, self.delays)
        )
        return replace(
            self,
            sources=self.sources[kept],
            targets=self.targets[kept],
            weights=weights,
            delays=delays,
        )

    @property
    def receptor(self) -> str:
        """PyNN's name for the receptor."""
        return "excitatory" if self.excitatory else "inhibitory"
