"""Whether a network fits in memory, estimated before anything is built."""

import platform
import resource
from contextlib import suppress
from pathlib import Path

import psutil

from eilab.backends.base import Backend, plastic_inputs
from eilab.backends.mpi import Ranks
from eilab.experiments.experiment import Experiment
from eilab.models.core.errors import InputError
from eilab.models.inputs.sources import SharedSpikes
from eilab.models.spec.neurons.cell_kinds import TALLY
from eilab.models.spec.record import further_variables
from eilab.protocols.session.kept_weights import BYTES_PER_WEIGHT

_ARRAY_BYTES_PER_SYNAPSE = {False: 12, True: 48}
"""Bytes per synapse in the arrays of the pathway being connected, by whether its synapses vary."""
_BYTES_PER_LINK = 8
"""The same for a pathway that the backend draws itself."""
_MATRIX_BYTES_PER_SYNAPSE = 60
"""Bytes per synapse in the matrices that stochastic binary neurons and rate units also keep."""
_FIXED_WITHOUT_SIMULATION = 2.8e8
_BYTES_PER_SAMPLE = 32
_BYTES_PER_SYNAPSE_READ = 64
"""Bytes per synapse of the pathway whose weights are being read and gathered."""
_WEIGHTS_PER_ROW = 8
"""What each reading of a sample costs besides its weights, counted in weights."""
_SMALL_MODULE = 100
"""The size assumed for a module, since an estimate does not draw the wiring."""
_LEAST_SPARE_BYTES = 5e7


def estimate_bytes(experiment: Experiment, backend: Backend, ranks: int = 1) -> float:
    """The peak memory of one rank, without the spikes."""
    network, use, protocol = experiment.model, backend.memory, experiment.protocol
    if not protocol.simulates:
        return _FIXED_WITHOUT_SIMULATION + protocol.working_bytes(network)
    record = protocol.recorded(experiment.record, network)
    drawn = [each for each in network.pathways if backend.draws(network, each)]
    given = [each for each in network.pathways if each not in drawn]
    synapses = use.per_drawn_synapse * sum(each.expected_count for each in drawn)
    synapses += sum(
        pathway.expected_count
        * use.of_synapse(pathway.rule, pathway.varied)
        * backend.synapses_per_link(network.cell(pathway.target).name)
        for pathway in given
    )
    shared = (each.source for each in network.inputs if isinstance(each.source, SharedSpikes))
    synapses += sum(len(each.links) * use.of_synapse(each.links.rule, True) for each in shared)
    learners = (target for target, rule, _ in plastic_inputs(network) if rule.learns)
    synapses += use.per_learning_target * sum(target.size for target in learners)
    if not network.records("spikes"):
        synapses += _MATRIX_BYTES_PER_SYNAPSE * sum(p.expected_count for p in network.pathways)
    # Arrays are held while their pathway is connected, and so weigh most if it comes last.
    arrays = max((p.expected_count * _ARRAY_BYTES_PER_SYNAPSE[p.varied] for p in given), default=0)
    arrays = max(arrays, _BYTES_PER_LINK * drawn[-1].expected_count if drawn else 0)
    delay_steps = network.max_delay / network.timestep if given or not drawn else 0
    neurons = network.size * (use.per_local_neuron + delay_steps * use.per_neuron_and_delay_step)
    traces: float = sum(min(record.voltages, population.size) for population in network.populations)
    traces *= 1 + len(further_variables(record))
    traces += 2 * sum(min(record.input_traces or 0, each.size) for each in network.populations)
    if network.records(TALLY):  # the activity of every step
        traces += len(network.populations) * record.interval / network.timestep
    if network.records("x"):
        traces += sum(min(record.sample, each.size) + 3 for each in network.populations)
    if record.mean_voltage:
        traces += network.size / _SMALL_MODULE
    samples = traces * protocol.effort(network).recorded_ms / record.interval * _BYTES_PER_SAMPLE
    wiring = max(each.wiring_settings.working_bytes() for each in protocol.networks(network))
    on_every_rank = use.fixed + wiring + network.size * use.per_neuron + samples
    return on_every_rank + weight_bytes(experiment) + (synapses + arrays + neurons) / ranks


def weight_bytes(experiment: Experiment) -> float:
    """The peak memory of the recorded weights, all of which the root rank holds."""
    network, protocol = experiment.model, experiment.protocol
    record, effort = protocol.recorded(experiment.record, network), protocol.effort(network)
    learning = [each.expected_count for each in network.pathways if each.learns]
    snapshots = len(set(record.weights or ())) * effort.builds + effort.snapshots
    if not (protocol.simulates and (learning or record.weights)):
        return 0.0
    kept = learning or [each.expected_count for each in network.pathways]
    # The start, the end and the featured trial. Static weights are held once in each simulation.
    snapshots = snapshots + 3 * min(effort.builds, 2) if learning else effort.builds
    layouts = effort.builds if record.weights else min(effort.builds, 2)
    readings = effort.simulated_ms / record.time_between_weights + 2 * effort.builds
    sampled = sum(min(record.sampled_synapses, count) + _WEIGHTS_PER_ROW for count in learning)
    weights = sum(kept) * (snapshots + layouts) + sampled * readings
    return BYTES_PER_WEIGHT * weights + _BYTES_PER_SYNAPSE_READ * max(kept, default=0)


def available_bytes() -> float:
    """The free memory of this machine, or of any container or batch job around this process."""
    return min([psutil.virtual_memory().available, *_control_group_room()])


def _control_group_room() -> list[int]:
    room = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "":
                root, limit_file, used_key = "", "memory.max", "anon"
            elif "memory" in controllers.split(","):
                root, limit_file, used_key = "memory", "memory.limit_in_bytes", "total_rss"
            else:
                continue
            for level in (Path(group), *Path(group).parents):
                folder = Path("/sys/fs/cgroup", root, *level.parts[1:])
                with suppress(OSError, ValueError, KeyError):  # no limit at this level
                    limit = int((folder / limit_file).read_text())
                    words = (folder / "memory.stat").read_text().split()
                    used = dict(zip(words[::2], words[1::2], strict=True))[used_key]
                    room.append(limit - int(used))
    return room


def spare_bytes(experiment: Experiment, backend: Backend, ranks: Ranks, sharers: int = 1) -> float:
    """The memory left for spikes. Raises InputError if the network itself does not fit.

    All ranks call this. `sharers` is the count of such runs that go on at once.
    """
    process = psutil.Process().memory_info()
    neighbours = sharers * ranks.collect(platform.node()).count(platform.node())
    need = estimate_bytes(experiment, backend, ranks.size)
    # What the process holds already is part of the estimate, up to the fixed share.
    have = available_bytes() / neighbours + min(process.rss, backend.memory.fixed, need)
    address_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_limit != resource.RLIM_INFINITY:
        have = min(have, address_limit - process.vms + process.rss)
    if need + _LEAST_SPARE_BYTES > have:
        network = experiment.model
        synapses = sum(pathway.expected_count for pathway in network.pathways)
        if not experiment.protocol.simulates:
            raise InputError(
                f"not enough memory: {experiment.protocol.described_as} needs about "
                f"{need / 1e9:,.1f} GB for {network.size:,} neurons and {synapses:,.0f} synapses, "
                f"and {have / 1e9:,.1f} GB is free."
            )
        if need - (weights := weight_bytes(experiment)) + _LEAST_SPARE_BYTES <= have:
            raise InputError(
                f"not enough memory: the recording of weights needs about {weights / 1e9:,.1f} GB, "
                f"and the network leaves {(have - need + weights) / 1e9:,.1f} GB free. Give "
                "record.weights fewer times, lower record.weight_sample, lengthen "
                "record.weight_interval, or make the network smaller."
            )
        each = " for each process" if neighbours > 1 or ranks.size > 1 else ""
        raise InputError(
            f"not enough memory: {network.size:,} neurons, {synapses:,.0f} synapses and their "
            f"recording need about {need / 1e9:,.1f} GB{each} on {backend.name}, and "
            f"{have / 1e9:,.1f} GB is free. Make the network smaller, or spread it over more "
            "machines with mpirun."
        )
    return (have - need) * neighbours / sharers
