"""The measure of the stimulation protocol."""

from typing import ClassVar

import numpy as np

from eilab.analysis.measure import Finding, Findings, Listing, drawn_later, under
from eilab.analysis.trials import response_curves, steady_responses
from eilab.analysis.trials.measure import ProtocolMeasure
from eilab.analysis.trials.response_curves import Condition, ResponseCurve
from eilab.analysis.trials.steady_responses import SteadyCurve
from eilab.models.core.notes import Note
from eilab.models.results.designs import SteadyDesign, StimulationDesign
from eilab.models.spec.network import Network

_STRENGTH_LABELS = {
    "share": "Share stimulated",
    "voltage": "Voltage of the kick (mV)",
    "current": "Current (nA)",
    "rate": "Rate of the drive (Hz)",
}
_SAMPLES_PER_TAU = 20
"""The fewest samples per tau_m. With fewer, the area under a decay is over 2.5% too small."""


class StimulationMeasure(ProtocolMeasure):
    name, keys, section = "stimulation", ("stimulation",), "Stimulation"
    designs = (StimulationDesign, SteadyDesign)
    labels = under(name, response_curves.HEADLINES | steady_responses.HEADLINES)
    listings: ClassVar = {
        "stimulation.responses": Listing(
            "Responses", response_curves.COLUMNS | steady_responses.COLUMNS, ("strength", "sham")
        )
    }

    def conclude(
        self, design: StimulationDesign | SteadyDesign, findings: Findings
    ) -> Finding | None:
        return _steady(design) if isinstance(design, SteadyDesign) else _pulsed(design, findings)


def _pulsed(design: StimulationDesign, findings: Findings) -> Finding | None:
    whole = [t for t in findings.results.trials if t.lasts(design.baseline + design.duration)]
    if not (blocks := len(whole) // len(design.strengths)):
        return None
    trials, network = whole[: blocks * len(design.strengths)], findings.network
    assert network is not None
    conditions = [
        Condition(
            *strength,
            [
                each.recording
                for each in trials
                if (each.labels["strength"], each.labels["sham"]) == (strength.asked, number == 0)
            ],
        )
        for number, strength in enumerate(design.strengths)
    ]
    curve = ResponseCurve(
        conditions,
        design.baseline,
        design.response_window,
        design.region,
        network.voltage_groups()[0],
        findings.settings.bin,
        has_ratios=design.varied != "voltage",
    )
    by_strength = {"Trial-averaged response": "draw_courses", "Response curve": "draw_curve"}
    figures = {
        **drawn_later("plots.responses", by_strength, curve, _STRENGTH_LABELS[design.varied]),
        **drawn_later("plots.responses", {"Spikes round the stimulus": "draw_psth"}, curve),
    }
    values = {"varied": design.varied, "trials": blocks, **curve.summary()}
    notes = [*curve.notes(), *_sampling_notes(curve, network)]
    return Finding(values, notes, curve.tables(), figures)


def _sampling_notes(curve: ResponseCurve, network: Network) -> list[str]:
    # Without a leak there is no time constant that could vouch for sparse samples.
    fastest = min(np.mean(network.membrane(each).get("tau_m", 0)) for each in network.populations)
    course, longest = curve.responses[0].voltage, fastest / _SAMPLES_PER_TAU
    if course is None or course.interval <= max(longest, network.timestep) * (1 + 1e-9):
        return []
    text = (
        f"The response in voltage is summed over samples {course.interval:g} ms apart "
        f"(record.interval), so it misses faster changes and depends on that interval. Sample "
    )
    text += f"at least every {longest:.2g} ms, a twentieth of tau_m." if longest else "every step."
    return [Note("stimulation.coarse-sampling", text)]


def _steady(design: SteadyDesign) -> Finding | None:
    """The curve of all whole trials, or else of the drives that the first one has reached."""
    count = min(len(design.drives), len(design.activities))
    if count < 2:
        return None
    trials = len(design.activities) // count
    activities = np.reshape(design.activities[: trials * count], (trials, count))
    curve = SteadyCurve(design.drives[:count], activities)
    figures = drawn_later("plots.responses", {"Response curve": "draw_steady"}, curve)
    values = {"varied": "activity", "trials": trials, **curve.summary()}
    return Finding(values, curve.notes(), curve.tables(), figures)
