"""The contents of summary.json."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eilab.analysis.findings import Findings
from eilab.analysis.measures import avalanche_notes, measure_all
from eilab.analysis.spikes.own_measures import own_measures
from eilab.analysis.spikes.state import activity_state, last_spike
from eilab.analysis.spikes.statistics import spike_counts
from eilab.analysis.theory import predict_network
from eilab.io.files import FORMAT
from eilab.models.spec.network import Network
from eilab.protocols.base import Conclusion, Outcome
from eilab.runs.planning import Plan

_SATURATED_SHARE = 0.9
_STAGES = ("wire", "connect", "simulate", "analyse", "write")


def summarise(
    plan: Plan, outcome: Outcome, findings: Findings, conclusion: Conclusion
) -> dict[str, Any]:
    """All but the timings."""
    experiment, recording = plan.experiment, findings.recording
    network = findings.network or experiment.model
    if not experiment.protocol.simulates:
        return _without_activity(plan, outcome, conclusion)
    describe = _state_of_rates if network.neuron.cell.has_rates else _state_of_spikes
    state, state_notes = describe(findings, outcome)
    notes = [*plan.notes, *outcome.notes, *conclusion.notes, *_saturation_notes(network, findings)]
    notes += state_notes
    measured = measure_all(findings)
    own, own_notes = own_measures(findings)
    notes += [*avalanche_notes(findings), *own_notes]
    theory = predict_network(network, experiment.protocol.window, experiment.analysis, measured)
    return {
        "format": FORMAT,
        "backend": plan.backend.name,
        "neurons": recording.size,
        "synapses": outcome.synapses,
        "duration_ms": round(recording.duration, 7),
        **state,
        **measured,
        **own,
        **({experiment.protocol.kind: conclusion.summary} if conclusion.summary else {}),
        **({"theory": theory} if theory else {}),
        "notes": notes + (theory["notes"] if theory else []),
    }


def _state_of_spikes(findings: Findings, outcome: Outcome) -> tuple[dict[str, Any], list[str]]:
    recording, notes = findings.recording, []
    state = activity_state(recording, outcome.last_warmup_spike)
    last = last_spike(recording, outcome.last_warmup_spike)
    if state == "silent":
        when = "fired in that trial" if outcome.trials else "ever fired"
        notes.append(f"The network is silent: no neuron {when}.")
    elif state == "frozen":
        notes.append("The network is frozen: some neurons stay active, and no other turns active.")
    elif state == "fell silent":
        event = "spike" if recording.keeps_all_spikes else "activity"
        notes.append(
            f"The network fell silent: its last {event} was at {last:.10g} ms. Rates and "
            "statistics include the silence."
        )
    spikes = int(spike_counts(recording).sum())
    return {"spikes": spikes, "state": state, "last_spike_ms": last}, notes


def _state_of_rates(findings: Findings, outcome: Outcome) -> tuple[dict[str, Any], list[str]]:
    if dynamics := findings.rate_dynamics:
        return {"state": dynamics.state}, dynamics.notes()
    return {"state": "undecided"}, ["No sample (record.interval) falls in the measured time."]


def _without_activity(plan: Plan, outcome: Outcome, conclusion: Conclusion) -> dict[str, Any]:
    protocol, network = plan.experiment.protocol, plan.experiment.model
    theory = protocol.predict(network, plan.experiment.analysis)
    return {
        "format": FORMAT,
        "backend": plan.backend.name,
        "neurons": network.size,
        "synapses": outcome.synapses,
        protocol.summary_key or protocol.kind: conclusion.summary,
        "theory": theory,
        "notes": [*plan.notes, *outcome.notes, *conclusion.notes, *theory["notes"]],
    }


def _saturation_notes(network: Network, findings: Findings) -> list[str]:
    notes = []
    for population in network.populations if network.neuron.cell.has_voltage else ():
        fastest = np.mean(network.fastest_rate(population))
        if findings.rates[population.ids].mean() > _SATURATED_SHARE * fastest:
            notes.append(f"{population.name} fires about as fast as its refractory time allows.")
    return notes


def timings(seconds: Mapping[str, float]) -> dict[str, float]:
    return {stage: round(seconds.get(stage, 0.0), 3) for stage in _STAGES}
