"""Builds the wheel with maturin, after fetching libtorch unless LIBTORCH names one.

PyTorch as a build requirement would bring 3 GB of CUDA with it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[3] / "pyproject.toml"


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        if not (libtorch := os.environ.get("LIBTORCH")):
            install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile"]
            group = f"{PROJECT}:libtorch"
            subprocess.run([*install, "--group", group, "--target", scratch], check=True)
            libtorch = f"{scratch}/torch"
        # maturin's own backend would leave libtorch out of the wheel.
        build = ["maturin", "build", "--release", "--out", f"{scratch}/wheel"]
        subprocess.run(build, check=True, env=os.environ | {"LIBTORCH": libtorch})
        (wheel,) = Path(scratch, "wheel").iterdir()
        shutil.move(wheel, Path(wheel_directory, wheel.name))
        return wheel.name
