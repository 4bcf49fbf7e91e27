"""What Liang, Wang and Zhou (2021) predict for a `modular` network."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eilab.analysis.theory import wiring_cost
from eilab.analysis.theory.applicability import Declined, NoTheory
from eilab.analysis.theory.case import Case
from eilab.analysis.theory.field_equations import (
    FieldPoint,
    estimate_sigma,
    fixed_points,
    frequency,
)
from eilab.analysis.theory.field_model import DEFAULT_SIGMA, FieldModel
from eilab.models.core.arrays import FloatArray
from eilab.models.core.notes import Note
from eilab.models.spec.network import Network
from eilab.models.wirings.modular_networks.modular import Modular

_SHORT_DELAY = 0.5
"""The longest delay in ms that is ignored. At the paper's 20 Hz it cuts the damping by about a
fifth.
"""
_DYNAMICS = ("eigenvalue_real_per_ms", "eigenvalue_imag_per_ms", "peak_frequency_hz")


def predict_modular(case: Case) -> dict[str, Any]:
    """The wiring's structure for any cells, and the field equations' state where they apply."""
    network, measured = case.network, case.measured
    wiring = _structure(wiring_cost.uniform_modules(network.wiring_settings))
    try:
        model = FieldModel.of(network, case.window, case.field_sigma or DEFAULT_SIGMA)
        case.require_unchanged()
    except NoTheory as reason:
        note = Note("theory.no-field-equations", f"The field equations do not apply: {reason}.")
        return {
            "name": "structure of modular networks (Liang et al. 2021)",
            "wiring": wiring,
            "notes": [reason.note if isinstance(reason, Declined) else note],
        }
    delayed = network.max_delay > _SHORT_DELAY
    points = [_describe(point, delayed) for point in fixed_points(model)]
    prediction = {
        "name": "field equations and structure of modular networks (Liang et al. 2021)",
        **_single(points),
        "wiring": wiring,
        "fields": {"sigma_mv": _by_population(model.pair("sigma")), "fixed_points": points},
    }
    notes = _notes(model, points, bool(case.field_sigma), delayed)
    if len(points) == 1 and _too_fast(points[0], network):
        prediction |= _single([])
        text = "The field equations' rate is more than tau_refrac allows, so it is not given."
        notes.append(Note("theory.too-fast", text))
    if measured.get("rate_hz") and measured.get("voltage_mv"):
        prediction["fitted_to_run"] = fitted = _fit(model, measured, delayed)
        if None in fitted["sigma_mv"].values():
            text = "No sigma fits a population that is silent, or at or over threshold."
            notes.append(Note("theory.no-sigma", text))
    return prediction | {"notes": notes}


def _too_fast(point: dict[str, Any], network: Network) -> bool:
    rates = point["rate_hz"]
    return any(rates[e.name] > np.mean(network.fastest_rate(e)) for e in network.populations)


def _structure(wiring: Modular) -> dict[str, float | None]:
    shape = (wiring.modules, wiring.rewiring, wiring.module_size)
    within, between = wiring_cost.densities(wiring.density, *shape)
    return {
        "cost": wiring_cost.wiring_cost(*shape) if wiring.density else None,
        "density_within": within,
        "density_between": between if wiring.modules > 1 else None,
        "topological_correlation": wiring_cost.topological_correlation(wiring.density, *shape),
    }


def _by_population(values: FloatArray) -> dict[str, float]:
    return dict(zip("EI", values.tolist(), strict=True))


def _describe(point: FieldPoint, delayed: bool) -> dict[str, Any]:
    # The whole network's rate shows only the uniform mode, and no peak if that is overdamped.
    uniform = point.uniform_eigenvalue
    peak = frequency(uniform) if uniform.imag > -uniform.real else None
    values = (point.eigenvalue.real, point.eigenvalue.imag, peak, point.stable)
    dynamics = dict(zip((*_DYNAMICS, "stable"), values, strict=True))
    return {
        "rate_hz": _by_population(point.rates),
        "voltage_mv": _by_population(point.voltages),
        **(dict.fromkeys(dynamics) if delayed else dynamics),
    }


def _single(points: list[dict[str, Any]]) -> dict[str, Any]:
    """The values of the one fixed point; null if there is not exactly one."""
    undecided = {key: dict.fromkeys("EI") for key in ("rate_hz", "voltage_mv")}
    if len(points) != 1:
        return undecided | dict.fromkeys(_DYNAMICS)
    return {key: points[0][key] for key in (*undecided, *_DYNAMICS)}


def _fit(model: FieldModel, measured: Mapping[str, Any], delayed: bool) -> dict[str, Any]:
    """The sigmas that Eq. 3 estimates from a run, and the fixed points that they give."""
    sigmas = {}
    for name, threshold in _by_population(model.pair("v_thresh")).items():
        voltage, rate = measured["voltage_mv"].get(name), measured["rate_hz"].get(name)
        sigmas[name] = None if None in (voltage, rate) else estimate_sigma(voltage, rate, threshold)
    excitatory, inhibitory = sigmas.values()
    points = []
    if excitatory is not None and inhibitory is not None:
        fitted = replace(model, sigma=(excitatory, inhibitory))
        points = [_describe(point, delayed) for point in fixed_points(fitted)]
    return {"sigma_mv": sigmas, **_single(points), "fixed_points": points}


def _notes(
    model: FieldModel, points: list[dict[str, Any]], sigma_given: bool, delayed: bool
) -> list[Note]:
    origin = "" if sigma_given else ", a default that suits only the paper's cells"
    text = (
        "The field equations' rates and voltages rest on a free parameter: analysis.field_sigma is "
        f"{model.sigma:g} mV{origin}. It stays so even where the network would be silent."
    )
    notes = [Note("theory.free-sigma", text)]
    if model.modules > 1:
        text = "With a fixed sigma, the predicted rates cannot depend on network.rewiring."
        notes.append(Note("theory.blind-to-rewiring", text))
    if not model.pair("drive_rate").any():
        text = "Without drive, the field equations cannot tell whether activity starts or lasts."
        notes.append(Note("theory.no-drive", text))
    if delayed:
        text = (
            f"The field equations have no delays, and here some exceed {_SHORT_DELAY:g} ms, so "
            "they give no eigenvalue or frequency."
        )
        notes.append(Note("theory.long-delays", text))
    if len(points) != 1:
        text = f"The field equations have {len(points)} fixed points, so no single rate."
        notes.append(Note("theory.several-fixed-points", text))
    elif points[0]["stable"] is False:
        text = "The field equations' one fixed point is unstable, so the rates may differ."
        notes.append(Note("theory.unstable", text))
    return notes
