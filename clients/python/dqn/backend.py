"""Builds the wheel with maturin, after fetching libtorch unless LIBTORCH names one.

PyTorch as a build requirement would bring 3 GB of CUDA with it.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
CONFIGURATION = (HERE / "pyproject.toml").read_text(encoding="utf-8")
MANIFEST: str = tomllib.loads(CONFIGURATION)["tool"]["maturin"]["manifest-path"]
WORKSPACE = (HERE / MANIFEST).resolve().parent


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        if not (libtorch := os.environ.get("LIBTORCH")):
            install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile"]
            group = f"{WORKSPACE}/pyproject.toml:libtorch"
            subprocess.run([*install, "--group", group, "--target", scratch], check=True)
            libtorch = f"{scratch}/torch"
        # maturin's own backend would leave libtorch out of the wheel.
        build = ["maturin", "build", "--release", "--out", f"{scratch}/wheel"]
        subprocess.run(build, check=True, env=os.environ | {"LIBTORCH": libtorch})
        (wheel,) = Path(scratch, "wheel").iterdir()
        shutil.move(wheel, Path(wheel_directory, wheel.name))
        return wheel.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """Packs this folder, with the Rust workspace inside it.

    maturin's own archive would lack this backend, and the list of libtorch's packages.
    """
    cargo = tomllib.loads((WORKSPACE / "Cargo.toml").read_text(encoding="utf-8"))["workspace"]
    version = cargo["package"]["version"]
    files = {
        "PKG-INFO": f"Metadata-Version: 2.2\nName: aoii-gym-dqn\nVersion: {version}\n"
        "Requires-Python: >=3.11\nDynamic: Summary\nDynamic: License\n".encode(),
        "pyproject.toml": CONFIGURATION.replace(MANIFEST, "workspace/Cargo.toml").encode(),
        "backend.py": Path(__file__).read_bytes(),
    }
    for folder in (WORKSPACE, *(WORKSPACE / member for member in cargo["members"])):
        listing = ["cargo", "package", "--list", "--allow-dirty", "--quiet"]
        for name in subprocess.check_output(listing, cwd=folder, text=True).splitlines():
            # The list also names files that cargo would generate.
            if (path := folder / name).is_file():
                files[f"workspace/{path.relative_to(WORKSPACE).as_posix()}"] = path.read_bytes()

    root = f"aoii_gym_dqn-{version}"
    with tarfile.open(Path(sdist_directory, f"{root}.tar.gz"), "w:gz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(f"{root}/{name}")
            entry.size, entry.mtime = len(content), int(time.time())
            archive.addfile(entry, io.BytesIO(content))
    return f"{root}.tar.gz"
