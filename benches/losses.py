"""How near the bound and the planner are, where acknowledgements get lost."""

import time
from typing import Any

from measuring import heading, row

import aoii_gym

SLOW_AND_DEAR = {"source.dwell.mean": 20, "cost.transmit_weight": 2}
SHORT_AGES = {"caps.update_age": 2}
ROWS: list[tuple[str, str, dict[str, Any], float]] = [
    ("the default, K = 2", "paper-receivers", {"receivers": 2}, 0.3),
    ("the default, K = 4", "paper-receivers", {}, 0.3),
    ("slow and dear, K = 1", "paper-receivers", SLOW_AND_DEAR | {"receivers": 1}, 0.3),
    ("`unheard-2.toml`", "paper-receivers", SLOW_AND_DEAR | {"receivers": 2}, 0.3),
    ("slow and dear, K = 2", "paper-receivers", SLOW_AND_DEAR | {"receivers": 2}, 0.8),
    ("`unheard-8.toml`", "paper-receivers", SLOW_AND_DEAR | {"receivers": 8}, 0.5),
    ("`queue-16`", "queue-16", SHORT_AGES, 0.3),
    ("`rhythm-16`", "rhythm-16", {}, 0.3),
    ("`deadline-256`", "deadline-256", SHORT_AGES, 0.3),
]


def widths() -> None:
    heading("Scenario", "Loss", "Informed", "Bound", "Planner's cost", "Width", "Seconds")
    with aoii_gym.Client() as client:
        for name, preset, overrides, loss in ROWS:
            start = time.perf_counter()
            it = client.solve(preset, overrides=overrides | {"channel.ack_loss": loss})
            cost = f"{it.planner_cost:.4f} ± {it.planner_cost_ci95:.4f}"
            width, seconds = it.planner_cost / it.lower - 1, time.perf_counter() - start
            bounds = f"{it.informed:.4f}", f"{it.lower:.4f}"
            row(name, loss, *bounds, cost, f"{width:.1%}", f"{seconds:.0f}")
