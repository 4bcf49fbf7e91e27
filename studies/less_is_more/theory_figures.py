"""Figs. 5, 6 and S8: the correlated-input neuron and the field equations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eilab.analysis.plots.style import INK, new_figure
from eilab.analysis.theory.correlated_input import CorrelatedInput
from eilab.analysis.theory.field_model import FieldModel
from eilab.analysis.trials.ensembles import average
from eilab.studies.less_is_more import module, panels
from eilab.studies.less_is_more.fields import (
    FIXED_SIGMAS,
    REWIRINGS,
    STIMULUS_MS,
    Fields,
    density_within,
    fields_of,
    fixed_point,
    fixed_rate,
)
from eilab.studies.less_is_more.panels import BLUE, GREEN, INTERVALS, ORANGE, P_C, P_R, PURPLE
from eilab.studies.less_is_more.sweeps import BACKGROUND, DENSITY, DRIVE, SPARSE
from eilab.studies.less_is_more.theory_claims import CORRELATED, INPUT_STEPS
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_INPUTS = ((0.0, ORANGE), (CORRELATED, BLUE))
_PORTION = 0.1
_SHOWN_STEPS = 200
_EXAMPLE_DENSITIES = (SPARSE, 0.25)
_FITTED = "Eq. 3"
_SIGMA_COLOURS = dict(
    zip([*(f"{s:g} mV" for s in FIXED_SIGMAS), _FITTED], (ORANGE, GREEN, PURPLE, INK), strict=True)
)
_DYNAMICS = {"cv": "CV of the rate", "response": "Response (mV ms)"}


def draw_correlated_input(_: Results) -> Drawing:
    figure, (independent, shared, histogram, curves) = new_figure(2, 2, 6)
    signals, histograms, outputs = [], [], []
    for axes, (correlation, colour) in zip((independent, shared), _INPUTS, strict=True):
        neuron, name = CorrelatedInput(BACKGROUND, correlation), f"C = {correlation:g}"
        signal, times = neuron.simulate(_SHOWN_STEPS), neuron.tau_syn * np.arange(_SHOWN_STEPS)
        axes.step(times, signal, where="mid", color=colour, linewidth=0.8)
        axes.axhline(neuron.threshold, color=INK, linestyle="--", linewidth=0.8)
        spikes = times[signal > neuron.threshold]
        axes.plot(spikes, np.full(len(spikes), 1.2 * neuron.inputs), "|", color=INK, markersize=9)
        axes.set(xlabel="Time (ms)", ylabel="Input signal", ylim=(-30, 1.3 * neuron.inputs))
        panels.title(axes, f"a  {name}")
        signals.append(pd.DataFrame({"C": correlation, "time_ms": times, "signal": signal}))

        sample = CorrelatedInput(BACKGROUND, correlation, _PORTION).simulate(INPUT_STEPS)
        values, counts = np.unique(sample, return_counts=True)
        table = pd.DataFrame({"C": correlation, "signal": values, "share": counts / INPUT_STEPS})
        histogram.semilogy(values, table["share"], ".", color=colour, markersize=4, label=name)
        histograms.append(table)

        neurons = [CorrelatedInput(rate, correlation) for rate in range(5, 81, 5)]
        rates = pd.DataFrame(
            {"C": correlation, "input_hz": each.rate, "theory_hz": each.gaussian_rate()}
            | {"simulated_hz": each.simulated_rate(INPUT_STEPS, seed)}
            for seed, each in enumerate(neurons)
        )
        curves.plot(rates["input_hz"], rates["theory_hz"], color=colour, linewidth=1)
        curves.plot(rates["input_hz"], rates["simulated_hz"], "o", color=colour, ms=4, label=name)
        outputs.append(rates)
    histogram.set(xlabel="Input signal", ylabel="Probability")
    curves.set(xlabel="Input rate (Hz)", ylabel="Output rate (Hz)")
    for axes, letter in ((histogram, "b"), (curves, "c")):
        panels.title(axes, letter)
        panels.legend(axes)
    caption = (
        f"In a, the summed signal of 200 inputs at {BACKGROUND} Hz, the threshold, and the output "
        "spikes as ticks. In b, a common spike reaches a geometric number of inputs, "
        f"{_PORTION:.0%} on average; the paper does not give that share. In c, dots are simulated "
        "and lines are Eq. 6 and 7."
    )
    data = {"signals": signals, "distributions": histograms, "rates": outputs}
    return Drawing(figure, caption, {name: pd.concat(parts) for name, parts in data.items()})


def _fixed_points(fields: Fields) -> pd.DataFrame:
    rows = []
    for density in fields.densities:
        models = [*(FieldModel(density, sigma=s) for s in FIXED_SIGMAS), fields.single(density)]
        for name, model in zip(_SIGMA_COLOURS, models, strict=True):
            point = fixed_point(model)
            rows.append(
                {"sigma": name, "density": density, "rate_hz": fixed_rate(model)}
                | {"real_part_per_ms": point.eigenvalue.real, "hopf_hz": point.hopf_frequency}
            )
    return pd.DataFrame(rows)


def _single_dynamics(fields: Fields) -> pd.DataFrame:
    return pd.DataFrame(
        {"density": density, **fields.dynamics(fields.single(density))._asdict()}
        for density in fields.densities
    )


def _coupled_dynamics(fields: Fields) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "rewiring": rewiring,
            "density": density_within(rewiring),
            "rate_hz": fixed_rate(fields.coupled(rewiring)),
            "undriven_rate_hz": fixed_rate(fields.coupled(rewiring, drive=0)),
            **fields.dynamics(fields.coupled(rewiring))._asdict(),
        }
        for rewiring in REWIRINGS
    )


def _draw_by_sigma(axes: Axes, points: pd.DataFrame, column: str, label: str) -> None:
    for name, colour in _SIGMA_COLOURS.items():
        rows = points[points["sigma"] == name]
        axes.plot(rows["density"], rows[column], color=colour, linewidth=1.1, label=f"sigma {name}")
    axes.set(xlabel=P_C, ylabel=label)


def _draw_examples(axes: Sequence[Axes], fields: Fields) -> pd.DataFrame:
    tables = []
    for place in (0, 1):
        axes[place + 2].sharey(axes[place])
    for place, (density, colour) in enumerate(zip(_EXAMPLE_DENSITIES, (ORANGE, BLUE), strict=True)):
        traces = fields.traces(fields.single(density))
        courses = {"voltage_mv": traces.voltage[0, :, 0], "rate_hz": traces.rate[0, :, 0]}
        table = pd.DataFrame({"density": density, "time_ms": traces.times - STIMULUS_MS, **courses})
        for each, column, label in zip(
            axes[2 * place :], courses, ("Voltage (mV)", "Rate (Hz)"), strict=False
        ):
            each.plot(table["time_ms"], table[column], color=colour, linewidth=0.8)
            each.set(xlabel="Time from the kick (ms)", ylabel=label)
        panels.log_y(axes[2 * place + 1], table["rate_hz"])
        panels.title(axes[2 * place], f"a  p_c = {density:g}")
        tables.append(table)
    return pd.concat(tables)


def draw_fields(results: Results) -> Drawing:
    figure, axes = new_figure(3, 4, 7.5)
    fields = fields_of(results["module"])
    examples = _draw_examples(axes[:4], fields)

    points, single = _fixed_points(fields), _single_dynamics(fields)
    rates = module.with_rate(results["module"].at({DRIVE: BACKGROUND}))
    simulated = average(rates, [DENSITY], [module.RATE])
    _draw_by_sigma(axes[4], points, "rate_hz", "Rate (Hz)")
    panels.draw_means(axes[4], simulated[DENSITY], simulated, module.RATE, BLUE, fmt="o")
    _draw_by_sigma(axes[5], points, "real_part_per_ms", "Real part (per ms)")
    panels.title(axes[5], "Leading eigenvalue")
    axes[5].axhline(0, color=INK, linestyle=":", linewidth=0.7)
    panels.draw_columns(axes[6:8], single["density"], single, _DYNAMICS)
    panels.title(axes[4], "b  One module")
    figure.legend(
        *axes[5].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )

    coupled = _coupled_dynamics(fields)
    labels = {"density": "Density within modules", "rate_hz": "Rate (Hz)", **_DYNAMICS}
    panels.draw_columns(axes[8:], coupled["rewiring"], coupled, labels)
    style = {"fmt": "s--", "mfc": "none", "label": "without drive"}
    panels.draw_means(axes[9], coupled["rewiring"], coupled, "undriven_rate_hz", **style)
    panels.legend(axes[9])
    panels.title(axes[8], "c  100 coupled modules")
    for place in range(6, 12):
        axes[place].set_xlabel(P_C if place < 8 else P_R)
    caption = (
        "Sigma is that of Eq. 3, averaged over the simulated wirings, unless a colour says "
        "otherwise. In a, one trial. In b and c, rates are those of the fixed point, and blue dots "
        f"those of the spiking module. {INTERVALS} In c, sigma is that of a single module of the "
        f"same density, so P_r starts at {REWIRINGS[0]:g}."
    )
    data = {"examples": examples, "fixed-points": points, "simulated": simulated}
    return Drawing(figure, caption, data | {"single": single, "coupled": coupled})


def draw_field_comparison(results: Results) -> Drawing:
    figure, (frequency, *compared) = new_figure(1, 3, 3.4)
    fields, examples = fields_of(results["module"]), results["module-examples"]
    points = _fixed_points(fields)
    _draw_by_sigma(frequency, points, "hopf_hz", "Frequency (Hz)")
    peaks = pd.DataFrame(
        {"density": density, "peak_hz": module.voltage_frequency(recording)}
        for density in fields.densities
        for recording in module.recordings(examples, density)
    )
    frequency.plot(peaks["density"], peaks["peak_hz"], "o", color=BLUE, markersize=4, mfc="none")
    panels.title(frequency, "a")
    panels.legend(frequency)
    single, coupled = _single_dynamics(fields), _coupled_dynamics(fields)
    for axes, (column, label) in zip(compared, _DYNAMICS.items(), strict=True):
        panels.draw_means(axes, single["density"], single, column, label="one module")
        style = {"fmt": "s--", "mfc": "none", "label": "coupled modules"}
        panels.draw_means(axes, coupled["density"], coupled, column, **style)
        axes.set(xlabel=P_C, ylabel=label)
    panels.title(compared[0], "b")
    panels.legend(compared[0])
    caption = (
        "In a, lines are the Hopf frequency, and each ring is the spectral peak of one spiking "
        "module's mean voltage. In b, the field equations of one module, and those of 100 coupled "
        "modules at the same density within them."
    )
    data = {"fixed-points": points, "peaks": peaks, "single": single, "coupled": coupled}
    return Drawing(figure, caption, data)
