"""What the backend accumulates in place of recording it."""

import numpy as np
import pytest
from scipy.integrate import simpson

from eilab.models.core.errors import InputError
from eilab.models.spec.connections import Connections


def excite_and_inhibit(backend, cells, excitation, inhibition):
    """Both arrive at 0.2 ms at the first cell."""
    trigger = backend.population("IF_curr_delta", 1, {}, 0.0, "trigger")
    first = np.zeros(1, int)
    backend.connect(trigger, cells, Connections(first, first, excitation, 0.1, True))
    backend.connect(trigger, cells, Connections(first, first, inhibition, 0.1, False))


@pytest.mark.parametrize("layout", ["blocks", "interleaved", "random", "one"])
def test_mean_voltages_are_the_means_of_the_samples(backend, layout):
    index, rng = np.arange(1000), np.random.default_rng(0)
    groups = {
        "blocks": index // 75,
        "interleaved": index % 7,
        "random": rng.permutation(index) // 3,
        "one": 0 * index,
    }[layout]
    cells = backend.population("IF_curr_exp", 1000, {}, rng.uniform(-70, -55, 1000), "cells")
    backend.add_noise(cells, 3.0)
    means = backend.probe_mean_voltage(cells, groups, 0.5)
    samples = backend.probe_state(cells, "v", index, 0.5)
    for time, rows in ((0.0, 0), (0.1, 1), (2.0, 3), (2.1, 1), (2.2, 0), (10.0, 15)):
        backend.run_until(time)
        voltages = samples()
        expected = [voltages[:, groups == k].mean(axis=1) for k in range(groups.max() + 1)]
        assert len(voltages) == rows
        assert means() == pytest.approx(np.column_stack(expected), abs=1e-11)


def test_sampling_no_cells_gives_rows_without_columns(backend):
    cells = backend.population("IF_curr_exp", 3, {}, -65.0, "cells")
    samples = backend.probe_state(cells, "v", np.empty(0, int), 0.5)
    backend.run_until(2.0)
    assert samples().shape == (4, 0)


@pytest.mark.parametrize(
    ("kind", "exc_per_weight", "inh_per_weight"),
    [("IF_curr_delta", 0.5, 0.5), ("IF_curr_exp", 2, 3), ("IF_curr_alpha", 2 * np.e, 3 * np.e)],
)
def test_the_charge_of_a_spike_is_the_integral_of_its_current_even_while_refractory(
    backend, kind, exc_per_weight, inh_per_weight
):
    cell = {"cm": 0.5, "tau_refrac": 10.0}
    cell |= {} if kind == "IF_curr_delta" else {"tau_syn_E": 2.0, "tau_syn_I": 3.0}
    cells = backend.population(kind, 2, cell, 0.0, "cells")
    excite_and_inhibit(backend, cells, 0.7, -0.4)
    charge = backend.probe_charge(cells)
    backend.run_until(1.0)
    early = np.array(charge())
    backend.run_until(150.0)
    expected = np.array([[0.7 * exc_per_weight, 0], [-0.4 * inh_per_weight, 0]])
    assert early + charge() == pytest.approx(expected, rel=1e-10)
    assert not np.any(charge())


def test_a_conductances_charge_is_the_integral_of_its_current(backend):
    cell = {"cm": 0.25, "v_thresh": 0.0, "tau_syn_E": 2.0, "tau_syn_I": 7.0, "e_rev_I": -80.0}
    cells = backend.population("IF_cond_exp", 1, cell, -60.0, "cell")
    excite_and_inhibit(backend, cells, 0.03, 0.02)
    names = ("v", "gsyn_exc", "gsyn_inh")
    probes = [backend.probe_state(cells, name, np.arange(1), 0.1) for name in names]
    charge = backend.probe_charge(cells)
    backend.run_until(100.0)
    v, exc, inh = (probe()[2:, 0] for probe in probes)
    expected = [simpson(exc * -v, dx=0.1), simpson(inh * (-80 - v), dx=0.1)]
    assert np.ravel(charge()) == pytest.approx(expected, rel=1e-3)


def test_the_drive_counts_as_excitatory_charge_and_noise_as_none(backend):
    cells = backend.population("IF_curr_delta", 1000, {"cm": 0.5}, -65.0, "cells")
    backend.add_poisson(cells, 5000.0, 0.25)
    backend.add_noise(cells, 1.0)
    charge = backend.probe_charge(cells)
    backend.run_until(100.0)
    excitatory, inhibitory = charge()
    arrivals = excitatory / (0.5 * 0.25)
    assert np.array_equal(arrivals, np.rint(arrivals))
    assert arrivals.mean() == pytest.approx(500, abs=4 * np.sqrt(500 / 1000))
    assert not inhibitory.any()


@pytest.mark.parametrize(
    ("probe", "arguments", "message"),
    [
        ("probe_state", ("gsyn_exc", np.arange(2), 1.0), "IF_curr_exp has no gsyn_exc"),
        ("probe_state", ("v", np.array([3]), 1.0), "from 0 to 2, not 3"),
        ("probe_state", ("v", np.array([1, 0]), 1.0), "ascending"),
        ("probe_state", ("v", np.arange(2), 0.25), "0.25 ms, not a multiple"),
        ("probe_mean_voltage", (np.array([0, 2, 2]), 1.0), "without gaps"),
        ("probe_mean_voltage", (np.array([0, 1]), 1.0), "each of the 3 neurons"),
    ],
)
def test_a_probe_that_cannot_be_met_is_refused(backend, probe, arguments, message):
    cells = backend.population("IF_curr_exp", 3, {}, -65.0, "cells")
    with pytest.raises(InputError, match=message):
        getattr(backend, probe)(cells, *arguments)
