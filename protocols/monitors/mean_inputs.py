"""Each neuron's mean excitatory and inhibitory input, as currents in nA."""

import numpy as np

from eilab.backends.base import ChargeProbe
from eilab.models.core.arrays import FloatArray, IntArray
from eilab.models.core.populations import Population
from eilab.models.core.seeds import draw_sample
from eilab.models.results.recording import INPUT_KEYS, Recording
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.protocols.base import Session
from eilab.protocols.session.building import BuiltNetwork


class InputLog:
    """Of all neurons where the backend accumulates it; otherwise of `record.sample` neurons of
    each population, from their sampled conductances or from the spikes that reached them."""

    def __init__(
        self, network: Network, built: BuiltNetwork, session: Session, record: Record
    ) -> None:
        self._network, self._built, self._start = network, built, 0
        self._backend, self._ranks = session.backend, session.ranks
        self._charges = np.zeros((2, network.size))
        self._measured = np.zeros(network.size, bool)
        self._probes: list[tuple[IntArray, ChargeProbe]] = []
        self._from_spikes: list[tuple[Population, IntArray]] = []
        self.values_per_step = 0
        for population in network.populations:
            probe = self._backend.probe_charge(built.cells[population.name])
            indices = np.arange(population.size)
            if probe is None:
                indices = draw_sample(
                    population.size, record.sample, network.seed, "inputs", population.name
                )
            self._measured[indices + population.first_id] = True
            if probe is not None:
                self._probes.append((indices + population.first_id, probe))
            elif network.neuron.cell.conductance_based:
                self._probes.append(self._probe_conductances(population, indices))
            else:
                self._from_spikes.append((population, indices))

    def start_at(self, step: int) -> None:
        self._start = step
        self._charges[:] = 0

    def take(self, reached: int) -> None:
        """Call after every piece; one must end where the window starts."""
        for ids, probe in self._probes:
            charges = probe()
            if reached > self._start:
                self._charges[:, ids] += charges

    def annotations(self, recording: Recording | None) -> dict[str, FloatArray]:
        """On the root rank, which has the recording."""
        shares = self._ranks.gather(self._charges)
        if recording is None:
            return {}
        charges = np.sum(shares, axis=0)
        for population, sample in self._from_spikes:
            ids = sample + population.first_id
            charges[:, ids] = self._charge_from_spikes(population, recording, sample)
        currents = np.where(self._measured, charges / recording.duration, np.nan)
        return dict(zip(INPUT_KEYS, currents, strict=True))

    def _parameters(self, population: Population, indices: IntArray) -> dict[str, FloatArray]:
        return {
            key: np.broadcast_to(values, population.size)[indices]
            for key, values in self._network.cell_parameters(population).items()
        }

    def _probe_conductances(
        self, population: Population, sample: IntArray
    ) -> tuple[IntArray, ChargeProbe]:
        cells, timestep = self._built.cells[population.name], self._network.timestep
        probes = {
            variable: self._backend.probe_state(cells, variable, sample, timestep)
            for variable in ("v", "gsyn_exc", "gsyn_inh")
        }
        local = np.intersect1d(sample, self._backend.local_indices(cells))
        parameters = self._parameters(population, local)
        self.values_per_step += len(probes) * len(local)

        def through(variable: str, receptor: str, voltages: FloatArray) -> FloatArray:
            tau = parameters[f"tau_syn_{receptor}"]
            pull = parameters[f"e_rev_{receptor}"] - voltages
            # A sampled conductance decays through the step that follows it.
            return np.sum(probes[variable]() * pull, axis=0) * tau * -np.expm1(-timestep / tau)

        def charges() -> tuple[FloatArray, FloatArray]:
            voltages = probes["v"]()
            return through("gsyn_exc", "E", voltages), through("gsyn_inh", "I", voltages)

        return local + population.first_id, charges

    def _charge_from_spikes(
        self, population: Population, recording: Recording, sample: IntArray
    ) -> FloatArray:
        """The Poisson drive, whose spikes are not recorded, enters with its expected count."""
        network = self._network
        weights = np.zeros((2, population.size))
        for pathway in network.pathways:
            if pathway.target == population:
                links = network.connections(pathway, sample)
                spikes = recording.spike_counts[pathway.source.ids][links.sources]
                weights[0 if links.excitatory else 1] += np.bincount(
                    links.targets, spikes * links.weights, population.size
                )
        inflow = network.inflows[population.name]
        stop = recording.t_stop if inflow.poisson_stop is None else inflow.poisson_stop
        driven_ms = np.clip(stop - recording.t_start, 0, recording.duration)
        weights[0] += (
            network.drive_rates(population) * driven_ms / 1000 * network.drive_weights(population)
        )
        span = self._start, round(recording.t_stop / network.timestep)
        weights += network.external.summed_weights(population, *span, network.timestep)

        parameters, area = self._parameters(population, sample), network.neuron.cell.pulse_area
        if area is None:
            return weights[:, sample] * parameters["cm"]
        return weights[:, sample] * area * [parameters["tau_syn_E"], parameters["tau_syn_I"]]
