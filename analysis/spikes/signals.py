"""The measures of recorded voltages and synaptic inputs."""

from typing import Any, ClassVar

from eilab.analysis.measure import Finding, Findings, Measure, drawn_later
from eilab.analysis.spikes.firing import known_mean
from eilab.models.results.recording import INPUT_KEYS, STATE_INPUT_KEYS

_SECTION = "Voltages and inputs"


class Voltages(Measure):
    name = "voltages"
    keys = ("group_voltage_mv", "voltage_mv")
    requires = frozenset({"spikes"})
    section = _SECTION
    labels: ClassVar = {
        "group_voltage_mv": ("Voltage of groups", "mV"),
        "voltage_mv": ("Mean voltage", "mV"),
    }

    def compute(self, findings: Findings) -> Finding:
        recording = findings.recording
        values: dict[str, Any] = {}
        if traces := recording.mean_voltages:
            mean, sd = traces.values.mean(), traces.values.std(axis=0).mean()
            values["group_voltage_mv"] = {"mean": float(mean), "sd": float(sd)}
        if recording.population_voltages:
            values["voltage_mv"] = recording.population_voltages
        drawn = {
            "Voltages": "draw_voltages",
            "State variables": "draw_variables",
            "Mean voltages": "draw_mean_voltages",
        }
        return Finding(values, figures=drawn_later("spikes.figures", drawn, findings))


class RecordedInputs(Measure):
    name = "recorded_inputs"
    keys = (*INPUT_KEYS, *STATE_INPUT_KEYS)
    requires = frozenset({"counts"})
    section = _SECTION
    labels: ClassVar = {
        INPUT_KEYS[0]: ("Excitatory input", "nA"),
        INPUT_KEYS[1]: ("Inhibitory input", "nA"),
        STATE_INPUT_KEYS[0]: ("Excitatory input", ""),
        STATE_INPUT_KEYS[1]: ("Inhibitory input", ""),
    }

    def compute(self, findings: Findings) -> Finding:
        recording = findings.recording
        values = {
            key: {
                each.name: known_mean(recording.annotations[key][each.ids])
                for each in recording.populations
            }
            for key in self.keys
            if key in recording.annotations
        }
        figures = drawn_later("spikes.figures", {"Inputs": "draw_inputs"}, findings)
        return Finding(values, figures=figures)
