"""The three conditions for a balanced active core (Gu et al. 2019, section 2.4).

The paper sets no limits for the second and third. It shows a core at an E-I correlation of 0.99
that loses its balance from 0.8 down, and one at K0 = 0.95 K that is lost at 0.2 K.
"""

from dataclasses import dataclass

import numpy as np

from eilab.analysis.theory.applicability import Window
from eilab.analysis.theory.degrees.balance import strength_ratios
from eilab.analysis.theory.degrees.degree_model import (
    balance_terms,
    degree_wiring,
    require_balance_theory,
)
from eilab.models.core.notes import Note
from eilab.models.spec.network import Network
from eilab.models.wirings.degree_networks.scale_free import ScaleFree

LEAST_CORRELATION = 0.9
LEAST_DEGREE_OVER_K = 0.5
_BROAD = 4.0
"""Degrees are broad if their variance is this many times that of a random graph, their mean."""
_LOWEST_SHARE = 0.01


@dataclass(frozen=True)
class Condition:
    holds: bool | None
    """Whether the condition holds, or None if it does not bear on the network."""
    warning: str = ""


def check_conditions(network: Network, window: Window) -> dict[str, Condition]:
    """The conditions in the paper's order. Nearly equal degrees need only the first."""
    require_balance_theory(network)
    degrees = degree_wiring(network).total_indegrees
    broad = degrees.var() > _BROAD * degrees.mean()
    return {
        "strengths": _strengths(network, window),
        "matched_degrees": _matched_degrees(network) if broad else Condition(None),
        "least_degree": _least_degree(network) if broad else Condition(None),
    }


def broken(conditions: dict[str, Condition]) -> list[Note]:
    return [
        Note(
            f"theory.core-condition-{number}",
            f"Condition {number} for a balanced active core is broken: {condition.warning}.",
        )
        for number, condition in enumerate(conditions.values(), 1)
        if condition.holds is False
    ]


def _strengths(network: Network, window: Window) -> Condition:
    coupling, drive = balance_terms(network, window)
    ratios = strength_ratios(coupling, drive)
    if np.isnan(ratios).any() or drive.min() < 0:
        return Condition(None)
    # Ratios that are equal but for rounding do not descend.
    return Condition(
        bool(np.all(ratios[1:] < ratios[:-1] * (1 - 1e-9))),
        "what E gets over what I gets must fall from drive to inhibition to excitation, but is "
        "{:.3g}, {:.3g} and {:.3g}".format(*ratios),
    )


def _matched_degrees(network: Network) -> Condition:
    correlation = degree_wiring(network).ei_correlation() or 0.0
    return Condition(
        round(correlation, 2) >= LEAST_CORRELATION,
        f"a neuron's E and I in-degrees must be highly correlated (at least {LEAST_CORRELATION}), "
        f"but their correlation is {correlation:.2f}",
    )


def _least_degree(network: Network) -> Condition:
    settings = network.wiring_settings
    indegree = settings.scaling_indegree() or 0
    if isinstance(settings, ScaleFree):
        least, finding = settings.min_degree, "network.min_degree is {}"
    else:  # a few stray neurons do not make the core
        least = int(np.quantile(degree_wiring(network).total_indegrees, _LOWEST_SHARE))
        finding = f"{_LOWEST_SHARE:.0%} of the neurons have {{}} inputs or fewer"
    return Condition(
        least >= LEAST_DEGREE_OVER_K * indegree,
        f"the least degree must be of the order of K (at least {LEAST_DEGREE_OVER_K} K), but "
        f"{finding.format(least)} and K is {indegree}",
    )
