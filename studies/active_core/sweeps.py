"""The simulations. A point's `description` is the name of its variant."""

from collections.abc import Iterable, Sequence

from eilab.studies.active_core import variants as v
from eilab.studies.active_core.variants import PAPERS_DRIVE, PAPERS_K, Settings
from eilab.studies.study import StudySweep

NAME, K, DRIVE, BINARY_DRIVE = "description", "network.indegree", "drive.rate", "drive.activity"
SMALL_K, TRACE_BIN_MS, SAMPLE = 100, 2.5, 300

_DRIVES, _BINARY_DRIVES = (8, PAPERS_DRIVE, 22, 30), (0.08, 0.1, 0.13, 0.16)
_COMMON = {"analysis.avalanches": False, "record.voltages": 0, "sweep.repeats": 5}
_KEPT = _COMMON | {"sweep.spikes": True, "record.input_traces": 10, "record.interval": 0.5}
_FEWER = {"sweep.repeats": 3}

_UNGUARDED = {"protocol.max_rate": 10_000}
"""A high limit on rates: where a condition is broken, runaway firing is a result, not a fault."""
_SYNCHRONOUS = _UNGUARDED | {"protocol.duration": 300}

_TINY_K = 16
_TINY = {"sweep.repeats": 1, "protocol.warmup": 30, "protocol.duration": 120, "analysis.sample": 20}
_TINY_VARIANTS = (
    *(v.REFERENCE, v.EXPONENTS[0], v.LOGNORMAL, v.SWAPPED),
    *("Small world, q 0.1", "E-I correlation 0.8"),
)


def _variants(k: int, other_ks: Sequence[int], only: Iterable[str] = ()) -> list[Settings]:
    known = v.spiking_variants(k)
    # At K = 100 this network fires on at 600 Hz, without the volleys that it has at K = 400.
    known[v.SWAPPED] = known[v.SWAPPED] | _SYNCHRONOUS | v.scale_free(k if only else PAPERS_K)
    known[v.UNMATCHED] = known[v.UNMATCHED] | _UNGUARDED
    resized = [{NAME: v.RESIZED} | v.scale_free(other) for other in other_ks]
    return [{NAME: name} | known[name] for name in only or known] + resized


def _responses(k: int, names: Sequence[str], drives: Sequence[float] = _DRIVES) -> list[Settings]:
    known = v.spiking_variants(k)
    return [{NAME: name, DRIVE: drive} | known[name] for name in names for drive in drives]


def _binary(k: int, drives: Sequence[float] = _BINARY_DRIVES) -> list[Settings]:
    return [
        {NAME: name, BINARY_DRIVE: v.binary_drive(uext, k)} | settings
        for name, settings in v.binary_variants(k).items()
        for uext in drives or [v.BINARY_DRIVES[name]]
    ]


SWEEPS = {
    "paper": StudySweep(
        "active-core",
        full=_KEPT | {f"sweep.over.{DRIVE}": list(_DRIVES), "analysis.sample": SAMPLE},
        default=_FEWER,
        smaller="Each point has 3 networks, and with --full 5. The network of Fig. 1 has the "
        "paper's 40,000 neurons.",
        tiny=_TINY | v.scale_free(_TINY_K) | {f"sweep.over.{DRIVE}": [PAPERS_DRIVE, 30]},
    ),
    "variants": StudySweep(
        "active-core",
        full=_KEPT | {"sweep.points": _variants(PAPERS_K, (100, 200, 300, 600, 800))},
        default=_FEWER | {"sweep.points": _variants(SMALL_K, (50, 150, 200))},
        smaller="The variants (Figs. 2C, 5B, 5C and S5-S17) have 10,000 neurons and K = 100, "
        "where the paper has 40,000 and 400; their cores are larger for it. N runs from 5,000 to "
        "40,000, and with --full from 10,000 to 80,000.",
        tiny=_TINY | {"sweep.points": _variants(_TINY_K, (12,), _TINY_VARIANTS)},
    ),
    "responses": StudySweep(
        "active-core",
        full=_COMMON
        | {
            "analysis.balance": False,
            "sweep.points": _responses(SMALL_K, (v.REFERENCE, *v.EXPONENTS))
            + _responses(PAPERS_K, v.WITH_RESPONSE),
        },
        default=_FEWER | {"sweep.points": _responses(SMALL_K, v.WITH_RESPONSE)},
        smaller="The variants' responses to the drive have K = 100 too.",
        tiny=_TINY | {"sweep.points": _responses(_TINY_K, _TINY_VARIANTS[:2], (8, 30))},
    ),
    "binary": StudySweep(
        "active-core-binary",
        full=_KEPT | {"sweep.points": _binary(PAPERS_K)},
        default=_FEWER | {"sweep.points": _binary(SMALL_K)},
        smaller="The binary networks have K = 100 and twice the paper's uext, for the same input.",
        tiny=_TINY | {"sweep.points": _binary(_TINY_K, ())},
    ),
}
