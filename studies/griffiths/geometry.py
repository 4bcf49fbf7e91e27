"""Draws Fig. 1, which needs no simulation."""

import numpy as np
import pandas as pd
from matplotlib.patches import Circle

from eilab.analysis.plots.style import add_legend, new_figure, population_colours
from eilab.models.wirings.lattice import Lattice
from eilab.studies.griffiths.sweeps import HETEROGENEOUS
from eilab.studies.results import Results
from eilab.studies.study import Drawing

_SIDE, _SEED = 24, 1
_DISORDERS = (0, HETEROGENEOUS, 1)


def _neurons(settings: Lattice) -> pd.DataFrame:
    """Each neuron's position, and its count of inputs from each population."""
    wiring, layout = settings.realise(_SEED), settings.layout()
    table = pd.DataFrame(wiring.annotations())
    table["population"] = np.repeat([each.name for each in layout], [each.size for each in layout])
    for source in layout:
        targets = [wiring.links(source, t, np.arange(t.size))[1] + t.first_id for t in layout]
        table[f"from_{source.name}"] = np.bincount(np.concatenate(targets), minlength=len(table))
    return table.assign(disorder=settings.disorder)


def draw_geometry(results: Results) -> Drawing:
    figure, axes = new_figure(2, len(_DISORDERS), 6.4, sharex=True, sharey=True)
    tables = []
    for places, shares, disorder in zip(axes, axes[len(_DISORDERS) :], _DISORDERS, strict=False):
        settings = Lattice(kind="lattice", side=_SIDE, disorder=disorder)
        table, colours = _neurons(settings), population_colours(settings.layout())
        for each in settings.layout():
            own, colour = table.iloc[each.ids], colours[each.name]
            places.scatter(own["x"], own["y"], 7, colour)
            middle = _SIDE * (0.3 if each.excitatory else 0.7)
            x, y = own.loc[np.hypot(own["x"] - middle, own["y"] - middle).idxmin(), ["x", "y"]]
            places.add_patch(Circle((x, y), settings.reach(each), color=colour, alpha=0.25))
        share = table["from_I"] / (table["from_E"] + table["from_I"])
        dots = shares.scatter(
            table["x"], table["y"], 16, share, cmap="coolwarm_r", vmin=0, vmax=0.2
        )
        places.set_title(f"Disorder {disorder:g}", fontsize="medium")
        for panel in (places, shares):
            panel.set(aspect="equal", xlim=(-0.6, _SIDE + 0.2), ylim=(-0.6, _SIDE + 0.2))
        tables.append(table)
    label = "Inhibitory share of the inputs"
    figure.colorbar(dots, ax=axes[len(_DISORDERS) :], label=label, extend="max", shrink=0.9)
    add_legend(figure, colours)
    caption = (
        f"A torus of side {_SIDE}. Above, the neurons, with the reach of one from each population. "
        "Below, relocation leaves regions that are dominated by excitation (red) or by inhibition."
    )
    return Drawing(figure, caption, {"neurons": pd.concat(tables)})
