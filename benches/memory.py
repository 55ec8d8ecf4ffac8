"""The server's peak memory for a pool that is being stepped. Linux only."""

import re
from pathlib import Path

import numpy as np
from measuring import heading, row, server
from stepping import make


def peak_megabytes(process_id: int) -> float:
    status = Path(f"/proc/{process_id}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def pool_megabytes(environments: int, receivers: int) -> float:
    with server() as (address, process_id):
        idle = peak_megabytes(process_id)
        envs = make(environments, address=address, overrides={"receivers": receivers})
        for _ in range(30):
            envs.step(np.ones(environments, np.uint8))
        envs.close()
        return peak_megabytes(process_id) - idle


def main() -> None:
    usual = pool_megabytes(100_000, 4)
    heading("Pool", "MB over an idle server", "Against the first")
    row("100,000 environments, 4 receivers", f"{usual:.0f}", "")
    for environments, receivers in ((1_000_000, 4), (100_000, 40)):
        taken = pool_megabytes(environments, receivers)
        pool = f"{environments:,} environments, {receivers} receivers"
        row(pool, f"{taken:.0f}", f"{taken / usual:.1f}")
