"""Balance by inhibitory plasticity, the target rate, and an assembly hidden and recalled."""

from eilab.studies.study import Study, StudyFigure
from eilab.studies.vogels.claims import CLAIMS
from eilab.studies.vogels.figures import draw_assembly, draw_balancing, draw_targets
from eilab.studies.vogels.sweeps import SWEEPS

STUDY = Study(
    paper="Vogels, Sprekeler, Zenke, Clopath and Gerstner (2011), Inhibitory plasticity balances "
    "excitation and inhibition in sensory pathways and memory networks. Science 334, 1569-1573.",
    sweeps=SWEEPS,
    figures={
        "balancing": StudyFigure(
            "From synchrony to irregular firing", ("balancing",), draw_balancing
        ),
        "targets": StudyFigure("The rate follows the target", ("targets",), draw_targets),
        "assembly": StudyFigure("An assembly, silenced and recalled", ("assembly",), draw_assembly),
    },
    claims=CLAIMS,
    notes=(
        "The network's parameters come from public code for the model, not from the paper. The "
        "claims were not checked against the paper's text, and their thresholds, the assembly and "
        "its cue are ours.",
    ),
)
