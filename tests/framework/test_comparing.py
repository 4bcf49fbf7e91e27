import json

import numpy as np
import pytest

import eilab

SMALLER = {"network.size": 1200, "protocol.warmup": 50, "protocol.duration": 300}


def verdicts(summary):
    return {(entry["backend"], entry["measure"]): entry["verdict"] for entry in summary["verdicts"]}


@pytest.mark.long
def test_all_backends_agree_on_one_wiring(tmp_path):
    result = eilab.compare(
        "active-core-small",
        backends=["nest", "brian2", "native", "neuron"],
        threads=1,
        overrides=SMALLER,
        out=tmp_path,
    )
    assert result.agree and list(verdicts(result.summary).values()) == ["agree"] * 9
    assert json.loads((tmp_path / "comparison.json").read_text()) == result.summary
    assert result.report.read_text().count("<img") == 1
    runs = [eilab.load(tmp_path / name) for name in ("nest-0", "nest-1", "brian2-0", "native-2")]
    assert len({run.summary["synapses"] for run in runs}) == 1
    assert not np.array_equal(runs[0].spikes()[1], runs[1].spikes()[1])


@pytest.mark.long
def test_a_tenth_more_inhibition_on_one_side_fails(command):
    done = command(
        *("compare", "active-core-small", "--backends=nest,native", "--threads=1", "--json"),
        # The yardstick falls with the root of the count of spikes; SMALLER has too few for this.
        *("--set=network.size=4000", "--set=protocol.warmup=50", "--set=protocol.duration=500"),
        "--set-on=native:synapses.from.I.weight_factor=1.1",
    )
    assert done.returncode == 1 and "Warning" not in done.stderr
    summary = json.loads(done.stdout)
    assert verdicts(summary)["native", "rate_hz"] == "differ"
    assert summary["note_ids"] == ["comparison.setting-on-one-backend"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backends": ["nest"]}, "two or more different"),
        ({"backends": ["nest", "brain2"]}, "Did you mean brian2"),
        ({"trials": 1}, "at least 2 trials"),
        ({"overrides_on": {"native": {"seed": 2}}}, "not among the backends"),
        ({"overrides_on": {"brian2": {"sede": 2}}}, "Did you mean seed"),
    ],
)
def test_bad_requests_are_refused_before_any_run(options, message, tiny, tmp_path):
    with pytest.raises(eilab.InputError, match=message):
        eilab.compare(tiny, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
