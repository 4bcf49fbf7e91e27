"""The paper's networks by name, for any K, in Fig. 1's proportions: N = 100 K, K0 = 0.95 K."""

from typing import Any

Settings = dict[str, Any]

PAPERS_K, PAPERS_DRIVE, PAPERS_EXPONENT, PAPERS_PHI = 400, 15, 2.6, 2
OTHER_EXPONENTS, PHIS, PHIS_BY_EXPONENT = (1, 2, 3), (1.2, 1.5, 2, 3), (1.5, 2, 3)
NEURONS_PER_K = 100
_STEEPEST_LEAST_DEGREE = 1.1
"""K0 / K for exponent 3, which has no distribution at 0.95. It leaves K1 about as in Fig. 1."""
_LOW_LEAST_DEGREE, _ITS_EXPONENT = 0.2, 1.7
"""K0 / K and the exponent for Fig. 5B, whose K0 = 80 allows no exponent over 1.79."""


def power_law(exponent: float = PAPERS_EXPONENT, phi: float = PAPERS_PHI) -> str:
    """The name of a scale-free network with phi = J_EI / J_EE."""
    return f"Exponent {exponent:g}" + (f", phi {phi:g}" if phi != PAPERS_PHI else "")


REFERENCE = power_law()
EXPONENTS = tuple(map(power_law, OTHER_EXPONENTS))
DEGREE_CORRELATIONS = {f"Degree correlation {rho:g}": rho for rho in (-0.3, 0.03, 0.31)}
WEAKLY_CORRELATED = "Degree correlation 0.03"
SMALL_WORLDS = {f"Small world, q {q:g}": q for q in (0.1, 0.01, 0.001)}
GAUSSIAN = "Gaussian degrees"
DRIVE_CVS = {f"Drive rates of CV {cv:g}": cv for cv in (0.1, 0.2, 0.4)}
LOGNORMAL = "Log-normal drive strengths"
MATCHED_DRIVES = {f"Drive-degree correlation {r:g}": r for r in (0, 0.5, 1)}
SMOOTH, BINARY, HOMOGENEOUS = "Smooth currents", "Binary, scale-free", "Binary, Erdős-Rényi"
SWAPPED, LOW_DEGREES = "J_EI and J_II swapped", "K0 = 0.2 K"
EI_CORRELATIONS = {f"E-I correlation {r:g}": r for r in (0.99, 0.8, 0.6, 0.4, 0.2)}
UNMATCHED = "E-I correlation 0.2"
RESIZED = "Another size"

WITH_RESPONSE = (REFERENCE, *EXPONENTS, WEAKLY_CORRELATED, SMOOTH)
"""The variants with integrate-and-fire cells for which the paper shows all five hallmarks."""
BINARY_DRIVES = {HOMOGENEOUS: 0.1, BINARY: 0.08}
"""The paper's drive uext in Figs. S1 and S8."""


def _sized(k: int) -> Settings:
    return {"network.size": NEURONS_PER_K * k, "network.indegree": k}


def scale_free(k: int, exponent: float = PAPERS_EXPONENT, least: float = 0.95) -> Settings:
    least = _STEEPEST_LEAST_DEGREE if exponent == 3 else least
    return _sized(k) | {"network.exponent": exponent, "network.min_degree": round(least * k)}


def _power_laws(k: int) -> dict[str, Settings]:
    pairs = [(PAPERS_EXPONENT, phi) for phi in PHIS]
    pairs += [(exponent, phi) for exponent in OTHER_EXPONENTS for phi in PHIS_BY_EXPONENT]
    factor = "synapses.from.I.weight_factor"
    return {
        power_law(exponent, phi): scale_free(k, exponent) | {factor: phi / PAPERS_PHI}
        for exponent, phi in pairs
    }


def _other_wirings(k: int) -> dict[str, Settings]:
    ring = _sized(k) | {"network.kind": "small-world"}
    return {
        **{name: ring | {"network.rewiring": q} for name, q in SMALL_WORLDS.items()},
        GAUSSIAN: _sized(k) | {"network.kind": "gaussian"},
        LOW_DEGREES: scale_free(k, _ITS_EXPONENT, _LOW_LEAST_DEGREE),
    }


def _changes() -> dict[str, Settings]:
    """Each variant's changes to the network of Fig. 1.

    The paper gives no widths for the drive of Fig. S17.
    """
    normal = {"distribution": "normal", "mean": PAPERS_DRIVE, "min": 0}
    return {
        **{name: {"network.degree_correlation": r} for name, r in DEGREE_CORRELATIONS.items()},
        **{name: {"network.ei_correlation": r} for name, r in EI_CORRELATIONS.items()},
        **{name: {"drive.indegree_correlation": r} for name, r in MATCHED_DRIVES.items()},
        **{
            name: {"drive.rate": normal | {"sd": cv * PAPERS_DRIVE}}
            for name, cv in DRIVE_CVS.items()
        },
        LOGNORMAL: {
            "drive.rate": {"distribution": "uniform", "low": 10, "high": 20},
            "drive.weight": {"distribution": "lognormal", "mean": 15, "sd": 5},
        },
        SMOOTH: {
            "neuron.kind": "IF_curr_biexp",
            "neuron.tau_rise_E": 1,
            "neuron.tau_rise_I": 1,
            "neuron.tau_syn_E": 5,
            "neuron.tau_syn_I": 10,
        },
        SWAPPED: {"synapses.from.I.to.E.weight": -27, "synapses.from.I.to.I.weight": -30},
    }


def spiking_variants(k: int) -> dict[str, Settings]:
    """The settings of each spiking variant, to lay over the preset active-core."""
    changed = {name: scale_free(k) | change for name, change in _changes().items()}
    return _power_laws(k) | _other_wirings(k) | changed


def binary_variants(k: int) -> dict[str, Settings]:
    """The settings of each binary variant, to lay over the preset active-core-binary."""
    return {HOMOGENEOUS: _sized(k) | {"network.kind": "erdos-renyi"}, BINARY: scale_free(k)}


def binary_drive(uext: float, k: int) -> float:
    """The drive that gives the paper's input of uext sqrt(400) at this K.

    The paper's own uext would not reach the threshold at K = 100.
    """
    return round(uext * (PAPERS_K / k) ** 0.5, 6)
