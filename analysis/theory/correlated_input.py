"""The threshold neuron with correlated inputs of Liang, Wang and Zhou (2021), Fig. 5."""

import math
from dataclasses import dataclass

import numpy as np

from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.errors import InputError
from eilab.models.core.seeds import derive_generator


@dataclass(frozen=True)
class CorrelatedInput:
    """A neuron with correlated input trains. Time passes in steps of `tau_syn` ms, in each of
    which a train has one spike or none.

    Each input has a train of its own at (1 - correlation) rate, and a common train at correlation
    times rate is copied into them. The signal is the count of spikes less the mean of the inputs'
    own, and the neuron fires in each step in which it exceeds `threshold`. Rates are in Hz.
    """

    rate: float
    correlation: float = 0.0
    portion: float | None = None
    """The mean share of the inputs that a common spike reaches, for Fig. 5b. The paper gives no
    distribution, so their number is geometric with this mean, cut off at all the inputs."""
    inputs: int = 200
    tau_syn: float = 10.0
    threshold: float = 20.0

    def __post_init__(self) -> None:
        def require(name: str, holds: bool, demand: str) -> None:
            if not holds:
                raise InputError(f"{name} must be {demand}, not {getattr(self, name)}.")

        whole = isinstance(self.inputs, int | np.integer)
        require("inputs", whole and self.inputs >= 1, "an integer of at least 1")
        require("tau_syn", 0 < self.tau_syn < math.inf, "above 0")
        require("threshold", 0 <= self.threshold < math.inf, "at least 0")
        require("rate", 0 <= self.rate <= self._fastest, f"between 0 and {self._fastest:g} Hz")
        require("correlation", 0 <= self.correlation <= 1, "between 0 and 1")
        if self.portion is not None:
            require("portion", 1 / self.inputs <= self.portion <= 1, "between 1/inputs and 1")

    @property
    def _fastest(self) -> float:
        return 1000 / self.tau_syn

    @property
    def _own(self) -> float:
        """The probability that an input's own train has a spike in a step."""
        return (1 - self.correlation) * self.rate / self._fastest

    @property
    def _common(self) -> float:
        return self.correlation * self.rate / self._fastest

    def _signal(self, counts: IntArray) -> FloatArray:
        # Rounded, so that a signal exactly at threshold does not pass it by a rounding error.
        return counts - round(self.inputs * self._own, 9)

    def gaussian_rate(self) -> float:
        """The output rate by Eq. 6 and 7, which take every common spike to fire the neuron."""
        if self.portion is not None or self.inputs <= self.threshold:
            raise InputError("Eq. 7 needs common spikes that reach more inputs than the threshold.")
        width = math.sqrt(2 * self.inputs * self._own * (1 - self._own))
        over = math.erfc(self.threshold / width) / 2 if width else 0.0
        return self._fastest * (over + self._common)

    def distribution(self) -> tuple[FloatArray, FloatArray]:
        """The values of the signal, and the exact probability of each."""
        from scipy.stats import binom

        counts = np.arange(self.inputs + 1)
        at_least = np.ones(self.inputs)
        if self.portion is not None:
            at_least = (1 - 1 / (self.portion * self.inputs)) ** counts[:-1]
        copies = -np.diff([1, *(self._common * at_least), 0])
        probabilities = np.convolve(binom.pmf(counts, self.inputs, self._own), copies)
        return self._signal(np.arange(len(probabilities))), probabilities

    def exact_rate(self) -> float:
        """The output rate by the binomial distribution."""
        values, probabilities = self.distribution()
        return self._fastest * float(probabilities[values > self.threshold].sum())

    def simulate(self, steps: int, seed: int = 0) -> FloatArray:
        """The signal in each step."""
        if steps < 1:
            raise InputError(f"steps must be at least 1, not {steps}.")
        generator = derive_generator(seed, "correlated input")
        counts = generator.binomial(self.inputs, self._own, steps)
        common = generator.random(steps) < self._common
        copies = np.full(common.sum(), self.inputs)
        if self.portion is not None:
            drawn = generator.geometric(min(1, 1 / (self.portion * self.inputs)), len(copies))
            copies = np.minimum(drawn, copies)
        counts[common] += copies
        return self._signal(counts)

    def simulated_rate(self, steps: int, seed: int = 0) -> float:
        """The output rate in a simulation."""
        return self._fastest * float(np.mean(self.simulate(steps, seed) > self.threshold))
