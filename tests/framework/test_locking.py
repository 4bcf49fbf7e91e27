"""Every command that writes a folder sees the lock of every other."""

import signal

import pytest

import eilab

NATIVE = {"backend": "native", "threads": 1}


@pytest.mark.parametrize("holder", ["run", "compare", "sweep", "reproduce"])
def test_a_folder_in_use_is_refused_by_every_command(
    holder, tiny, tiny_run, tmp_path, start_command, wait_until
):
    endless, out = (tiny, "--set=protocol.duration=1e6", "--threads=1"), tmp_path / "out"
    arguments = {
        "run": (*endless, "--backend=native"),
        "compare": (*endless, "--backends=native,nest"),
        "sweep": (*endless, "--backend=native", "--repeats=2", "--jobs=1"),
        "reproduce": ("brunel", "--tiny", "--jobs=1"),
    }
    process = start_command(holder, *arguments[holder], "--out=out")
    wait_until((out / "INCOMPLETE.txt").exists, process)
    process.send_signal(signal.SIGSTOP)
    for second in (
        lambda: eilab.run(tiny, out=out, overwrite=True, **NATIVE),
        lambda: eilab.compare(tiny, backends=["native", "nest"], out=out, overwrite=True),
        lambda: eilab.analyse(tiny_run, out=out, overwrite=True),
        lambda: eilab.sweep(tiny, repeats=2, out=out, **NATIVE),
        lambda: eilab.reproduce("brunel", tiny=True, out=out),
    ):
        with pytest.raises(eilab.InputError, match="in use by another"):
            second()
    assert [entry.name for entry in tmp_path.iterdir()] == ["out"]

    process.kill()
    process.wait()
    with pytest.raises(eilab.InputError, match=r"holds other files|already holds results"):
        eilab.run(tiny, out=out, **NATIVE)


def test_a_refused_folder_keeps_a_users_file_of_the_locks_name(tiny, tmp_path):
    for name in (".lock", "notes.txt"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(eilab.InputError, match="holds other files"):
        eilab.run(tiny, out=tmp_path, **NATIVE)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine", "mine"]
