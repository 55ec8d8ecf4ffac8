import runpy
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

BACKEND = Path(__file__).parents[1] / "dqn" / "backend.py"


@pytest.mark.skipif(not shutil.which("cargo"), reason="cargo lists the files")
def test_the_trainers_source_archive_holds_its_backend_and_a_whole_workspace(tmp_path):
    name = runpy.run_path(str(BACKEND))["build_sdist"](str(tmp_path))
    subprocess.run(["tar", "xf", name], cwd=tmp_path, check=True)
    root = tmp_path / name.removesuffix(".tar.gz")
    workspace = runpy.run_path(str(root / "backend.py"))["WORKSPACE"]
    assert workspace == root / "workspace"
    groups = tomllib.loads((workspace / "pyproject.toml").read_text())["dependency-groups"]
    assert "libtorch" in groups
    assert (workspace / "src" / "bin" / "aoii-gym-dqn" / "main.rs").is_file()
    check = ["cargo", "metadata", "--no-deps", "--locked", "--offline", "--format-version=1"]
    subprocess.run(check, cwd=workspace, check=True, stdout=subprocess.DEVNULL)
