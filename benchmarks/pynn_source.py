"""Fetch the source release of the installed PyNN with pip: `pynn_source.py FOLDER`."""

import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path


def fetch(folder):
    """Unpack the release as this folder, unless it exists."""
    folder = Path(folder)
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            download = [sys.executable, "-m", "pip", "download", f"PyNN=={version('PyNN')}"]
            options = ["--quiet", "--disable-pip-version-check", "--no-deps", "--no-binary", "PyNN"]
            subprocess.run([*download, *options, "--dest", scratch], check=True)
            [archive] = Path(scratch).iterdir()
            shutil.unpack_archive(archive, Path(scratch, "unpacked"))
            [release] = Path(scratch, "unpacked").iterdir()
            release.rename(folder)
    return folder


if __name__ == "__main__":
    fetch(sys.argv[1])
