"""Stability: the eigenvalues of the weight matrix. Nothing is simulated."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from eilab.models.core.consulted import no_effect
from eilab.models.core.errors import RunError
from eilab.models.core.notes import Note
from eilab.models.core.seeds import derive_generator
from eilab.models.core.settings import PositiveCount, SettingError
from eilab.models.results.designs import SpectrumDesign
from eilab.models.results.recording import Recording
from eilab.models.results.results import Results, Simulation
from eilab.models.results.timeline import Window
from eilab.models.results.trials import Trial
from eilab.models.spec.network import Network
from eilab.models.spec.record import Record
from eilab.models.spec.weight_matrix import SparseMatrix, matrix_bytes, weight_matrix
from eilab.models.spectra import solving
from eilab.models.spectra.radius import radius_from_growth, radius_from_moduli
from eilab.models.spectra.rest import rests_at_zero
from eilab.protocols.base import Effort, Protocol
from eilab.protocols.session.resources import Observer, Resources
from eilab.protocols.session.session import Session

_MOST_FULL_BY_DEFAULT = 6000
"""The most neurons for which `auto` finds all eigenvalues, in about two minutes on one core."""
_MOST_FULL = 46_000
"""The most neurons for a full spectrum. With more, LAPACK's 32-bit indices overflow."""

_NO_DYNAMICS = Note(
    "spectrum.no-dynamics",
    "Nothing is simulated, so the settings of inputs, delays, times and recording have no effect, "
    "nor have the cells' parameters that do not enter the matrix.",
)

_NO_PLASTICITY = Note(
    "spectrum.no-plasticity",
    "The spectrum is that of the weights as they are given, before any learning and without "
    "short-term plasticity. For the spectrum after learning, give a run as the wiring, with "
    'network.kind = "run".',
)

Solver = Callable[[SparseMatrix], solving.Eigenvalues]


class Stability(Protocol):
    """Finds all eigenvalues, or searches for the leading ones by modulus and by real part."""

    described_as = "the stability protocol"
    can_be_recalled = False
    simulates = False
    has_trials = False

    method: Literal["auto", "full", "leading"] = "auto"
    """Whether to find all eigenvalues or the leading ones; `auto` finds all up to 6,000 neurons."""
    eigenvalues: Annotated[PositiveCount, Field(ge=2, le=500)] = 6
    """The count of leading eigenvalues that each of the two searches looks for."""
    iterations: PositiveCount = 4000
    """The most products with the matrix that each of those searches may take."""

    def check(self, network: Network, record: Record, bin: float) -> None:
        if self.method == "full" and network.size > _MOST_FULL:
            raise SettingError(
                "protocol.method",
                f'cannot be "full" for {network.size:,} neurons, over {_MOST_FULL:,}',
            )

    def effort(self, network: Network) -> Effort:
        if self.method == "full" or self._prefers_full(network):
            return Effort(0, 0, other_seconds=6e-10 * network.size**3)
        synapses = sum(pathway.expected_count for pathway in network.pathways)
        return Effort(0, 0, other_seconds=4e-6 * synapses + 2e-4 * network.size)

    def _prefers_full(self, network: Network) -> bool:
        return self.method == "auto" and network.size <= _MOST_FULL_BY_DEFAULT

    def working_bytes(self, network: Network) -> float:
        if self.method == "full":
            return matrix_bytes(network) + solving.dense_bytes(network.size)
        return matrix_bytes(network) + solving.iteration_bytes(network.size, self.eigenvalues)

    def run(self, session: Session) -> None:
        with session.resources.ranks.together():
            if session.resources.ranks.is_root:
                self._run_alone(session.network, session.resources, session.results)

    def _run_alone(self, network: Network, resources: Resources, results: Results) -> None:
        observer, full = resources.observer, self.method == "full"
        if self._prefers_full(network):
            full = solving.dense_bytes(network.size) < resources.spare_bytes
            text = "The full spectrum does not fit in the free memory."
            results.notes += [] if full else [Note("spectrum.too-large", text)]
        results.notes += [_NO_DYNAMICS, *[_NO_PLASTICITY] * bool(network.changing_synapses)]
        for key in ("eigenvalues", "iterations") if full else ():
            if getattr(self, key) != Stability.model_fields[key].default:
                results.notes.append(no_effect(f"protocol.{key}", "all eigenvalues are found"))
        observer.begin("Wiring", sum(pathway.expected_count for pathway in network.pathways))
        with resources.timed("wire"):
            matrix, synapses = weight_matrix(network, partial(_reach, observer))
            nothing = np.empty(0, np.int64)
            empty = Recording.from_stamps(network.populations, 1.0, 0, 0, nothing, nothing)
            results.trials.append(Trial(empty.with_more(network.wiring.annotations()), {}))
            results.simulations.append(Simulation(network, [Window(0, 0, 0)], synapses))
        with resources.timed("analyse"), _at_most(resources.threads):
            results.design = self._solve(network, matrix, full, observer)
        _reach(observer, 0)

    def _solve(
        self, network: Network, matrix: SparseMatrix, full: bool, observer: Observer
    ) -> SpectrumDesign:
        generator = derive_generator(network.seed, "sampling", "eigenvalues")

        def solve(matrix: SparseMatrix) -> solving.Eigenvalues:
            observer.begin("Finding eigenvalues", 2 * self.iterations)
            if full:
                return solving.solve_fully(matrix)
            reach = partial(_reach, observer)
            return solving.solve_leading(
                matrix, self.eigenvalues, self.iterations, generator, reach
            )

        found = solve(matrix)
        if full:
            moduli = np.abs(found.values)
            others = moduli[moduli > found.zero]
            # The mean weights alone give up to one eigenvalue for each population.
            flat = len(others) <= len(network.populations) < network.size / 2
            radius = 0.0 if flat else radius_from_moduli(others)
        else:
            modules = network.wiring.annotations().get("module")
            radius = radius_from_growth(matrix, network.populations, modules, generator)
        margin = _margin(network, matrix, found, solve) if rests_at_zero(network) else None
        return SpectrumDesign(found, radius, margin)


def _margin(
    network: Network, matrix: SparseMatrix, found: solving.Eigenvalues, solve: Solver
) -> float | None:
    from scipy.sparse import diags_array

    leaks = 1 / network.all_parameters()["tau"]
    if np.ptp(leaks):  # then the Jacobian's spectrum is no shift of the weights'
        found = solve((matrix + diags_array(leaks.min() - leaks)).tocsc())
    return None if found.rightmost is None else float(leaks.min() - found.rightmost)


def _reach(observer: Observer, done: float) -> None:
    observer.reach(done)
    if reason := observer.stop_request():
        raise RunError(f"{reason}; no eigenvalues are saved.")


@contextmanager
def _at_most(threads: int) -> Iterator[None]:
    """Limit the threads of linear algebra, without raising a sweep worker's limit of one."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded by now)
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController().select(user_api="blas")
    with libraries.limit(
        limits=min([threads, *(each["num_threads"] for each in libraries.info())])
    ):
        yield
