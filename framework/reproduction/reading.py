"""Reading a finished sweep into the form that a study's claims and figures use."""

from eilab.io import files
from eilab.io.nwb_reading import read_nwb, read_nwb_with_slots
from eilab.models.results.recording import Recording
from eilab.models.results.trials import Trial, trial_of
from eilab.models.spec.network import Network
from eilab.studies.results import SweepResults
from eilab.sweeps.planning import SweepPlan
from eilab.sweeps.records import SPIKES
from eilab.sweeps.results import Sweep


def results_of(plan: SweepPlan, sweep: Sweep) -> SweepResults:
    runs, overrides = sweep.path / SPIKES, {each.name: each.overrides for each in plan.points()}

    def recording(point: str) -> Recording:
        return read_nwb(runs / point / files.DATA)

    def trials(point: str) -> list[Trial]:
        whole, slots = read_nwb_with_slots(runs / point / files.DATA)
        return [trial_of(whole, slots, number) for number in range(len(slots))]

    def network(point: str) -> Network:
        return plan.draft.check(overrides[point]).model

    return SweepResults(sweep.to_frame(), recording, trials, sweep.tables, network)
