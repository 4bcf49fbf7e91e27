"""Small experiments give the wiring, spikes, signals, summary and tables that 0.2.0 gave.

To run one: pytest "tests/released/test_pins.py::test_pin[native-brunel]"
"""

import pytest

from . import pinning
from .cases import CASES

LONG = ("brian2-kick-with-rest", "brian2-pynn-all-inputs")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.long) if name in LONG else name for name in CASES]
)
def test_pin(name, tmp_path):
    if name.startswith("brian2"):
        pytest.importorskip("brian2")
    pinning.assert_as_pinned(pinning.pins("pins")[name], pinning.of_case(*CASES[name], tmp_path))


def test_a_failure_names_the_parts_and_keys_that_differ_and_allows_new_keys():
    pinned = {"wiring": {"links": [2, "a"]}, "spikes": {"all": [1, "b"]}}
    pinned["summary"] = {"near": 1.0, "far": 1.0, "gone": None}
    found = pinned | {"spikes": {"all": [1, "c"]}}
    found["summary"] = {"near": 1 + 1e-9, "far": 1.00001, "new": 3}
    assert pinning.differences(pinned, found).splitlines() == [
        "Differs from 0.2.0 in spikes (1 of 1 keys), summary (2 of 3 keys):",
        "  spikes: all was [1, 'b'] and is [1, 'c']",
        "  summary: far was 1.0 and is 1.00001",
        "  summary: gone was None and is missing",
    ]
