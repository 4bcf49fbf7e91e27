"""Rate and regime over inhibition and drive, beside the mean-field rate."""

from eilab.studies.brunel.claims import CLAIMS
from eilab.studies.brunel.figures import draw_plane, draw_states
from eilab.studies.brunel.sweeps import SWEEPS
from eilab.studies.study import Study, StudyFigure

STUDY = Study(
    paper="Brunel (2000), Dynamics of sparsely connected networks of excitatory and inhibitory "
    "spiking neurons. J Comput Neurosci 8, 183-208.",
    sweeps=SWEEPS,
    figures={
        "states": StudyFigure("The four states", ("states", "examples"), draw_states),
        "plane": StudyFigure("Rate and regime over g and drive", ("plane",), draw_plane),
    },
    claims=CLAIMS,
    notes=(
        "The network has the paper's 12,500 neurons. The paper's words and values are taken from "
        "secondary sources, which do not give its durations or ensembles.",
    ),
)
