"""Starting, running and ending a simulation."""

import math
from numbers import Integral
from typing import Any

from pyNN import common
from pyNN.recording import get_io

from eilab.backends.native import simulator
from eilab.backends.native.clock import Clock
from eilab.models.core.errors import InputError, suggest

_SETTINGS = ("timestep", "min_delay", "max_delay", "threads", "rng_seed")


def setup(
    timestep: float = common.control.DEFAULT_TIMESTEP,
    min_delay: float | str = "auto",
    *,
    max_delay: float | str = "auto",
    threads: int = 1,
    rng_seed: int = simulator.DEFAULT_SEED,
    **unknown: Any,
) -> int:
    """Start an empty simulation. Times are in ms. The result does not depend on `threads`."""
    for name in unknown:
        raise InputError(
            f"{name} is not a setting of the native backend's setup(). {suggest(name, _SETTINGS)}"
        )
    if not 0 < timestep < math.inf:
        raise InputError(f"timestep must be positive and finite, not {timestep}")
    for name, value, least in (("threads", threads, 1), ("rng_seed", rng_seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
    grid = Clock(float(timestep), rng_seed)
    shortest = grid.dt if min_delay == "auto" else float(min_delay)
    least_steps = grid.whole_steps(shortest, "min_delay", least=1)
    longest = None if max_delay == "auto" else float(max_delay)
    if longest is not None and grid.nearest_steps(longest) < least_steps:
        raise InputError(f"max_delay is {longest} ms, and must be at least {shortest} ms")
    simulator.state.start_anew(grid.dt, int(rng_seed), int(threads))
    simulator.state.min_delay, simulator.state.delay_limit = shortest, longest
    return rank()


def end(compatible_output: bool = True) -> None:
    """Write what `record(to_file=...)` asked for. Recordings stay readable."""
    for population, variables, filename in simulator.state.write_on_end:
        population.write_data(get_io(filename), variables)
    simulator.state.write_on_end = []


run, run_until = common.build_run(simulator)
run_for = run
reset = common.build_reset(simulator)
initialize = common.initialize
get_current_time, get_time_step, get_min_delay, get_max_delay, num_processes, rank = (
    common.build_state_queries(simulator)
)
