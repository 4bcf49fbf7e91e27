"""The claims about the theories: wiring cost, the correlated-input neuron, the field equations."""

from collections.abc import Callable, Sequence

import numpy as np

from eilab.analysis.theory.correlated_input import CorrelatedInput
from eilab.analysis.theory.field_model import FieldModel
from eilab.analysis.theory.wiring_cost import wiring_cost
from eilab.studies.claims import Check, Claim, Estimate, at_least, at_most, between, within
from eilab.studies.less_is_more import module
from eilab.studies.less_is_more.criteria import GREATER, Measure, near
from eilab.studies.less_is_more.fields import (
    REWIRINGS,
    Fields,
    fields_of,
    fixed_point,
    fixed_rate,
)
from eilab.studies.less_is_more.network_claims import STEPS
from eilab.studies.less_is_more.sweeps import BACKGROUND, CRITICAL, DENSE, MODULAR, SPARSE
from eilab.studies.results import Results

CORRELATED = 0.05
INPUT_STEPS = 100_000
_INPUT_RUNS = 10

Batches = Sequence[int]
Property = Callable[[Fields, FieldModel], float]
_PROPERTIES: dict[str, Property] = {
    "rate": lambda _, model: fixed_rate(model),
    "real part": lambda _, model: fixed_point(model).eigenvalue.real,
    "cv": lambda fields, model: fields.dynamics(model).cv,
    "response": lambda fields, model: fields.dynamics(model).response,
}


def _output_rates(correlation: float) -> list[float]:
    neuron = CorrelatedInput(BACKGROUND, correlation)
    return [neuron.simulated_rate(INPUT_STEPS, seed) for seed in range(_INPUT_RUNS)]


def _gain_by_correlation(_: Results) -> Estimate:
    return Estimate.mean_of(np.divide(_output_rates(CORRELATED), _output_rates(0)))


def _over_gaussian(correlation: float) -> Measure:
    predicted = CorrelatedInput(BACKGROUND, correlation).gaussian_rate()
    return lambda _: Estimate.mean_of(np.divide(_output_rates(correlation), predicted))


def _of_fields(statistic: Callable[[Fields, Batches], float]) -> Measure:
    """A measure of the field equations. Its interval is from sigma's spread over wirings."""

    def measure(results: Results) -> Estimate:
        fields = fields_of(results["module"])
        return Estimate.pooled(lambda batches: statistic(fields, batches), fields.batches)

    return measure


def _single_ratio(name: str, above: float, below: float) -> Measure:
    of = _PROPERTIES[name]
    return _of_fields(lambda f, b: of(f, f.single(above, b)) / of(f, f.single(below, b)))


def _coupled_ratio(name: str, above: float, below: float, drive: float = BACKGROUND) -> Measure:
    of = _PROPERTIES[name]
    return _of_fields(
        lambda f, b: of(f, f.coupled(above, b, drive)) / of(f, f.coupled(below, b, drive))
    )


def _greatest_real_part(fields: Fields, batches: Batches) -> float:
    return max(fixed_point(fields.single(p, batches)).eigenvalue.real for p in fields.densities)


def _least_imaginary_part(fields: Fields, batches: Batches) -> float:
    return min(fixed_point(fields.single(p, batches)).eigenvalue.imag for p in fields.densities)


def _error_in_rate(results: Results) -> Estimate:
    rates = module.by_density(results["module"], module.RATE)

    def error(fields: Fields, batches: Batches) -> float:
        simulated = rates[fields.wirings_in(batches)].mean()
        predicted = [fixed_rate(fields.single(p, batches)) for p in simulated.index]
        return float(100 * np.mean(np.abs(predicted / simulated - 1)))

    return _of_fields(error)(results)


def _error_in_frequency(density: float) -> Measure:
    def measure(results: Results) -> Estimate:
        predicted = fixed_point(fields_of(results["module"]).single(density)).hopf_frequency
        runs = module.recordings(results["module-examples"], density)
        return Estimate.mean_of([module.voltage_frequency(r) - (predicted or np.nan) for r in runs])

    return measure


def _cost_over_theory(results: Results) -> Estimate:
    steps = results["rewiring"].listed(STEPS)
    return Estimate.mean_of(steps[steps["value"] == MODULAR]["wiring_cost"] / _cost(100))


def _cost(modules: int) -> float:
    return wiring_cost(modules, MODULAR)


def _cost_ratio(fewer: int, more: int) -> Measure:
    return lambda _: Estimate(_cost(fewer) / _cost(more), 0)


_FIRST, *_, _LAST = REWIRINGS

MAIN_CLAIMS = (
    Claim(
        "Correlated inputs make a threshold neuron fire more, at the rates of Eq. 6 and 7.",
        'Fig. 5c: the theory "fits well". Judged at an input of 50 Hz.',
        "5",
        (
            Check("Output rate, C = 0.05 over 0", _gain_by_correlation, GREATER),
            Check("Simulated over Eq. 6, C = 0", _over_gaussian(0), near(1)),
            Check("Simulated over Eq. 7, C = 0.05", _over_gaussian(CORRELATED), near(1)),
        ),
    ),
    Claim(
        "The leading eigenvalue of a module's field equations is complex, and nears zero with "
        "density without reaching it.",
        "Fig. 6b, with the sigmas of Eq. 3.",
        "6",
        (
            Check(
                "Real part, p_c = 0.29 over 0.05",
                _single_ratio("real part", DENSE, SPARSE),
                between(0, 0.5),
            ),
            Check("Greatest real part (per ms)", _of_fields(_greatest_real_part), at_most(0)),
            Check(
                "Least imaginary part (per ms)", _of_fields(_least_imaginary_part), at_least(0.001)
            ),
        ),
    ),
    Claim(
        "They predict a module's falling rate, and its rising CV and response.",
        'Fig. 6b: the rate "quantitatively", the others qualitatively.',
        "6",
        (
            Check("Rate, p_c = 0.05 over 0.29", _single_ratio("rate", SPARSE, DENSE), GREATER),
            Check("Mean error of the rate (%)", _error_in_rate, at_most(10)),
            Check("CV, p_c = 0.29 over 0.05", _single_ratio("cv", DENSE, SPARSE), GREATER),
            Check(
                "Response, p_c = 0.29 over 0.05", _single_ratio("response", DENSE, SPARSE), GREATER
            ),
        ),
    ),
    Claim(
        "The coupled field equations predict the same with rewiring, and a falling rate without "
        "drive.",
        "Fig. 6c.",
        "6",
        (
            Check("Rate, P_r = 0.3 over 0.995", _coupled_ratio("rate", _FIRST, _LAST), GREATER),
            Check("The same without drive", _coupled_ratio("rate", _FIRST, _LAST, 0), GREATER),
            Check("CV, P_r = 0.995 over 0.3", _coupled_ratio("cv", _LAST, _FIRST), GREATER),
            Check(
                "Response, P_r = 0.995 over 0.3", _coupled_ratio("response", _LAST, _FIRST), GREATER
            ),
        ),
    ),
)

COST_CLAIM = Claim(
    "The wiring cost follows Eq. S1.8, by which it falls further in a larger network.",
    "Fig. S1. Judged at P_r = 0.995.",
    "S1",
    (
        Check("Measured over Eq. S1.8, 100 modules", _cost_over_theory, within(0.02, of=1)),
        Check("Eq. S1.8, 25 over 100 modules", _cost_ratio(25, 100), GREATER),
        Check("Eq. S1.8, 100 over 400 modules", _cost_ratio(100, 400), GREATER),
    ),
)

FREQUENCY_CLAIM = Claim(
    "The Hopf frequency is within a few Hz of that of the module's voltage.",
    'Fig. S8a: "errors around a few Hz".',
    "S8",
    tuple(
        Check(f"Simulated less Hopf, p_c = {p} (Hz)", _error_in_frequency(p), between(-5, 5))
        for p in (SPARSE, CRITICAL, DENSE)
    ),
)
