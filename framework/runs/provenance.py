"""The provenance of a run: all that is needed to get its spikes again."""

import hashlib
import platform
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from eilab.backends.base import Backend
from eilab.io.files import FORMAT
from eilab.models.core.distributions import Distribution
from eilab.models.core.seeds import simulator_seed
from eilab.models.wirings import WiringSettings
from eilab.models.wirings.own_networks.pynn_script import PynnScript

if TYPE_CHECKING:
    from eilab.experiments.experiment import Experiment
    from eilab.runs.planning import Plan

CORE_PACKAGES = ("eilab", "PyNN", "numpy", "scipy", "numba", "neo", "elephant", "pynwb")

SINGLE_PRECISION = "single_precision_weights"

_installed_version = cache(version)


def package_versions(backend: Backend | None) -> dict[str, str]:
    names = (*CORE_PACKAGES, *(backend.packages if backend else ()))
    return {name: _installed_version(name) for name in names}


def rounds_weights(experiment: "Experiment", backend: Backend) -> bool:
    """Whether the backend keeps some of the weights in single precision."""
    network = experiment.model
    varied = (each for each in network.pathways if isinstance(each.weight, Distribution))
    return experiment.protocol.simulates and any(backend.draws(network, each) for each in varied)


def describe_run(plan: "Plan", ranks: int, started: datetime) -> dict[str, Any]:
    """The contents of provenance.json."""
    experiment, backend = plan.experiment, plan.backend
    return {
        "format": FORMAT,
        "backend": backend.name,
        "threads": plan.threads,
        "ranks": ranks,
        "seed": experiment.seed,
        "trial": experiment.trial,
        "simulator_seed": simulator_seed(experiment.seed, experiment.trial),
        **_describe_script(experiment.network),
        **({SINGLE_PRECISION: True} if rounds_weights(experiment, backend) else {}),
        **describe_software(started, backend),
    }


def _describe_script(network: WiringSettings) -> dict[str, Any]:
    if not isinstance(network, PynnScript):
        return {}
    code = network.model
    digest = hashlib.sha256(code.content).hexdigest()
    script = {"file": code.file, "origin": str(code.origin), "sha256": digest}
    return {"script": script | {"arguments": network.command_line}}


def describe_software(started: datetime, backend: Backend | None = None) -> dict[str, Any]:
    return {
        "started": started.isoformat(timespec="seconds"),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": package_versions(backend),
    }
