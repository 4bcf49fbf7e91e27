import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ("studies", "protocols", "backends", "analysis", "models")


def test_the_wheel_is_whole_and_runs_beside_a_users_analysis_module(tiny, tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    caches = shutil.ignore_patterns("__pycache__")
    for folder in ("framework", *FOLDERS):
        shutil.copytree(ROOT / folder, source / folder, ignore=caches)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = {
        str(Path("eilab", path.relative_to(source))).replace("eilab/framework/", "eilab/")
        for path in source.glob("*/**/*")
        if path.is_file()
    }
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(site)

    work.mkdir()
    for name in FOLDERS:
        (work / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    # -S leaves out the editable install, so that the wheel alone provides eilab.
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    done = subprocess.run(
        [sys.executable, "-S", "-m", "eilab", "run", tiny, "--threads=1", "--out=run"],
        cwd=work,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.stdout.endswith("Report: run/report.html\n"), done.stderr
