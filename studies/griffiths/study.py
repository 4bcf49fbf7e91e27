"""Disorder turns the asynchronous state into a Griffiths phase, and homeostasis turns it back."""

from eilab.studies.griffiths import phase_claims, protocol_claims, spectra
from eilab.studies.griffiths.geometry import draw_geometry
from eilab.studies.griffiths.phase_figures import draw_diagram, draw_series, draw_sizes, draw_tanh
from eilab.studies.griffiths.protocol_figures import draw_decay, draw_range, draw_scaling
from eilab.studies.griffiths.sweeps import SWEEPS
from eilab.studies.study import Study, StudyFigure

STUDY = Study(
    paper="Pretel, Buendía, Torres and Muñoz (2024), From asynchronous states to Griffiths phases "
    "and back: structural heterogeneity and homeostasis in excitatory-inhibitory networks.",
    sweeps=SWEEPS,
    figures={
        "1": StudyFigure("Fig. 1: from a lattice to a random network", (), draw_geometry),
        "2": StudyFigure("Fig. 2: the phase diagram", ("phases", "examples"), draw_diagram),
        "3": StudyFigure("Fig. 3: decay from full activity", ("decay",), draw_decay),
        "4": StudyFigure("Fig. 4: the dynamic range", ("response",), draw_range),
        "5": StudyFigure("Fig. 5: homeostasis", ("scaling",), draw_scaling),
        "A.1": StudyFigure("Fig. A.1: a tanh response", ("phases",), draw_tanh),
        "B.2": StudyFigure("Fig. B.2: time series", ("examples",), draw_series),
        "C.3": StudyFigure("Fig. C.3: spectra", ("examples",), spectra.draw_spectra),
        "D.4": StudyFigure("Fig. D.4: finite-size scaling", ("phases",), draw_sizes),
    },
    claims=(
        *phase_claims.DIAGRAM_CLAIMS,
        *protocol_claims.CLAIMS,
        *phase_claims.APPENDIX_CLAIMS,
        spectra.CLAIM,
    ),
    notes=(
        "The paper's text gives no disorder for the heterogeneous networks of Figs. 5 and B.2; "
        "here it is 0.5.",
    ),
)
