"""Writing files so that a crash leaves the old content or the new, and run directories."""

import os
import secrets
from pathlib import Path

from aoii_gym._proto.agent_pb2 import TrainedAgent


def write_atomically(path: Path, content: bytes) -> None:
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_run(directory: Path) -> TrainedAgent:
    curve = directory / "curve.csv"
    return TrainedAgent(
        run=(directory / "run.json").read_bytes(),
        weights=(directory / "weights.safetensors").read_bytes(),
        curve=curve.read_bytes() if curve.exists() else b"",
    )


def write_run(directory: Path, agent: TrainedAgent, overwrite: bool) -> None:
    files = {"weights.safetensors": agent.weights, "curve.csv": agent.curve, "run.json": agent.run}
    checkpoint = directory / "checkpoint.bin"
    if not overwrite and (
        checkpoint.exists() or any((directory / name).exists() for name in files)
    ):
        raise FileExistsError(
            f"{directory} already holds a run: choose another directory, or pass overwrite=True"
        )
    directory.mkdir(parents=True, exist_ok=True)
    # Otherwise `aoii-gym train --resume` would bring the replaced run back.
    checkpoint.unlink(missing_ok=True)
    for name, content in files.items():
        write_atomically(directory / name, content)
