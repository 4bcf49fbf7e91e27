"""Compiles NMODL files once, into eilab's cache."""

import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from eilab.models.core.errors import InputError


def cache_folder() -> Path:
    """`$EILAB_CACHE`, or else `eilab` in the user's cache folder."""
    if own := os.environ.get("EILAB_CACHE"):
        return Path(own).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "eilab"


def package_folder(name: str) -> Path:
    """The folder of an installed package, which is not imported."""
    spec = find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent


def compiled(sources: Path, version: str) -> Path:
    """The library of all NMODL files in a folder, for this version of NEURON.

    Processes that start together wait for the first. The library appears whole or not at all, so
    a file system without locks costs only time.
    """
    files = sorted(sources.glob("*.mod"))
    content = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
    machine = f"{sys.implementation.cache_tag}-{sys.platform}-{platform.machine()}"
    library = cache_folder() / "neuron" / f"{version}-{machine}-{content}.so"
    if library.exists():
        return library
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        with library.with_suffix(".lock").open("a") as lock:
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not library.exists():
                _compile(files, library)
    except OSError as error:
        raise InputError(
            f"its mechanisms cannot be compiled into {library.parent} ({error.strerror}). "
            "Set EILAB_CACHE to a folder that you can write to"
        ) from None
    return library


def _compile(files: list[Path], library: Path) -> None:
    command, environment = _nrnivmodl()
    print(f"Compiling {len(files)} NEURON mechanisms into {library.parent}", file=sys.stderr)
    # NEURON's makefile cannot work in a folder with any name that the cache may have.
    with tempfile.TemporaryDirectory(prefix="eilab-") as work:
        for file in files:
            shutil.copy(file, work)
        done = subprocess.run(
            [command], cwd=work, env=environment, capture_output=True, text=True, errors="replace"
        )
        built = [*Path(work).glob("*/libnrnmech.so"), *Path(work).glob("*/libnrnmech.dylib")]
        if done.returncode or not built:
            last_lines = "\n".join((done.stderr or done.stdout).splitlines()[-10:])
            raise InputError(f"{environment['CXX']} did not compile its mechanisms:\n{last_lines}")
        with tempfile.TemporaryDirectory(dir=library.parent) as beside:
            Path(shutil.copy(built[0], beside)).replace(library)


def _nrnivmodl() -> tuple[str, dict[str, str]]:
    """NEURON's compiler script and its environment. Neither depends on an activated venv."""
    compilers = [os.environ["CXX"]] if os.environ.get("CXX") else ["c++", "g++", "clang++"]
    compiler = next((each for each in compilers if shutil.which(shlex.split(each)[0])), None)
    if compiler is None or not shutil.which("make"):
        missing = "make" if compiler else compilers[0]
        raise InputError(
            f"its mechanisms must be compiled once, with a C++ compiler and make, but {missing} "
            "is not on the PATH. On Debian or Ubuntu, run `apt install g++ make`"
        )
    environment = os.environ | {"CXX": compiler, "MAKEFLAGS": ""}
    home = package_folder("neuron") / ".data"  # where the wheel keeps NEURON
    if home.is_dir():
        return str(home / "bin" / "nrnivmodl"), environment | {"NRNHOME": str(home)}
    if command := shutil.which("nrnivmodl"):
        return command, environment
    raise InputError("NEURON's nrnivmodl, which compiles its mechanisms, is not on the PATH")
