"""Rebuilt synaptic input, against a loop over every step and link."""

import numpy as np
import pytest

from eilab.experiments.sources import read_draft
from eilab.models.inputs.sources import Current, Input, Poisson, SharedSpikes
from eilab.models.inputs.trains import GivenTrains, PoissonTrains
from eilab.models.inputs.waveforms import Sine
from eilab.models.results.input_currents import InputCurrents, summed_weights
from eilab.models.spec.connections import Connections

MIXED = {
    "network.kind": "blocks",
    "network.populations": {"E": {"size": 4}, "I": {"size": 4}},
    "neuron": {"kind": "IF_curr_delta", "cm": 0.5},
    "neuron.of.I": {"kind": "IF_curr_exp", "tau_syn_E": 2, "tau_syn_I": 3},
}
STEPS, DT = 60, 0.1
NO_SPIKES = np.empty(0, int), np.empty(0, int)
GIVEN = GivenTrains(2, np.array([0, 0, 0, 1]), np.array([3, 19, 45, 19]))
SHARED = PoissonTrains(np.array([500.0, 2000]), np.array([0.0, 12]), np.array([np.inf, 33]))


def inputs_to(name):
    def links(sign):
        ends, delays = np.array([[0, 0, 1, 1], [0, 3, 3, 3]]), np.array([0.1, 0.7, 0.7, 0.2])
        return Connections(*ends, sign * np.array([1.0, 2, 3, 4]), delays, sign > 0)

    waving = Poisson(np.array([1000.0, 3000]), -0.5, False, Sine(1, 0.5, 17))
    return [
        Input(name, Poisson(2000.0, 0.25), stop=20),
        Input(name, Current(5.0)),
        Input(name, SharedSpikes(GIVEN, links(1)), stop=40),
        Input(name, SharedSpikes(SHARED, links(-1)), start=5),
        Input(name, waving, 25, 50, np.array([1, 3])),
    ]


def arrivals(inputs):
    """The expected weight that arrives at each time, by receptor and neuron."""
    found = np.zeros((STEPS + 10, 2, 4))
    for each in inputs:
        source = each.source
        for step in range(each.start, int(min(each.stop, STEPS))):
            if isinstance(source, Poisson):
                level = 1 + 0.5 * np.sin(2 * np.pi * step / 17) if source.course else 1
                weight = level * source.rate * DT / 1000 * source.weight
                found[step + 1, int(not source.excitatory), each.neurons] += weight
            elif isinstance(source, SharedSpikes):
                links, time = source.links, step + 1
                for k, pre in enumerate(links.sources):
                    if source.trains is GIVEN:
                        count = np.sum((GIVEN.sources == pre) & (GIVEN.stamps == time))
                    else:
                        on = SHARED.starts[pre] < time <= SHARED.stops[pre]
                        count = on * SHARED.rates[pre] * DT / 1000
                    place = time + round(links.delays[k] / DT), int(not links.excitatory)
                    found[(*place, links.targets[k])] += count * links.weights[k]
    return found


@pytest.mark.parametrize(("first", "end"), [(0, STEPS), (20, 26), (19, 20), (7, 7)])
def test_summed_weights_are_those_that_arrive_in_the_span(first, end):
    population = read_draft(MIXED).check().model.populations[0]
    found = summed_weights(inputs_to("E") + inputs_to("I"), population, first, end, DT)
    expected = arrivals(inputs_to("E"))[first + 1 : end + 1].sum(axis=0)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_jumps_and_currents_follow_a_list_of_inputs_that_grows():
    neurons = np.array([0, 1, 3, 5, 7])
    currents = InputCurrents(read_draft(MIXED).check().model, neurons)
    inputs = inputs_to("E") + inputs_to("I")
    pieces = [
        currents.advance(*NO_SPIKES, reached, [each for each in inputs if each.start < reached])
        for reached in (4, 20, 20, 21, 25, STEPS)
    ]
    weights, tau = arrivals(inputs_to("E")), np.array([[2.0], [3.0]])
    jumps, filtered, current = 0.5 * weights[1 : STEPS + 1] / DT, [], 0
    for arriving in weights[:STEPS]:
        current = current * np.exp(-DT / tau) + arriving
        filtered.append(current * tau / DT * (1 - np.exp(-DT / tau)))
    expected = np.concatenate([jumps, filtered], axis=2)[:, :, neurons]
    np.testing.assert_allclose(np.concatenate(pieces), expected, atol=1e-10)
