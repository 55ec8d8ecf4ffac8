"""Makes the reference results on the ladder, and prints the README's table of them."""

import argparse
import json
import statistics
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from measuring import binary, heading, row

import aoii_gym

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "data" / "reference.json"
sys.path.append(str(ROOT / "clients" / "python" / "examples"))

BASELINES = ("rule", "greedy", "maup", "tbp", "round-robin", "broadcast", "random", "idle")
LEARNERS = ("dqn-tuned", "dqn-paper", "sb3-dqn", "sb3-ppo")
AGENTS = ("planner", *LEARNERS, *BASELINES)
LADDER = {setting.name: setting for setting in aoii_gym._native.suite("ladder")}
CURVE_POINTS = 4


def seeds(agent: str, setting: str) -> int:
    """Returns 3 where a training is short. The paper's recipe steps one environment at a time."""
    is_large = LADDER[setting].scenario.actions > 256
    is_long = agent == "dqn-paper" or (is_large and agent.startswith("sb3"))
    return 3 if agent in LEARNERS and not is_long else 1


def run(agent: str, setting: str, out: Path) -> None:
    count = seeds(agent, setting)
    if not agent.startswith("sb3"):
        chosen = [
            "--suite",
            "ladder",
            "--setting",
            setting,
            "--agent",
            agent,
            "--seeds",
            str(count),
        ]
        subprocess.run([binary(), "benchmark", *chosen, "--out", out], check=True)
        return

    import torch
    import train_sb3

    from aoii_gym.sb3 import GapCallback

    def build(setting: aoii_gym.Setting, seed: int) -> Any:
        make = train_sb3.make_dqn if agent == "sb3-dqn" else train_sb3.make_ppo
        scorer = GapCallback(every=setting.budget // CURVE_POINTS, steps=50_000)
        return make(setting, seed).learn(setting.budget, callback=scorer), scorer.curve

    torch.set_num_threads(1)
    aoii_gym.benchmark(
        build, agent=agent, out=out, suite="ladder", settings=[setting], seeds=range(count)
    )


def publish(work: Path) -> None:
    """Writes the runs in a fixed order and one a line, which keeps the file small."""
    content = json.loads(work.read_text())
    runs = sorted(
        content.pop("runs"),
        key=lambda run: (AGENTS.index(run["agent"]), [*LADDER].index(run["setting"]), run["seed"]),
    )
    lines = ",\n".join(json.dumps(run, separators=(",", ":")) for run in runs)
    REFERENCE.write_text(f'{json.dumps(content)[:-1]}, "runs": [\n{lines}\n]}}\n')


def table() -> None:
    runs = json.loads(REFERENCE.read_text())["runs"]

    def scores(agent: str, setting: str) -> list[dict[str, Any]]:
        return [run["score"] for run in runs if (run["agent"], run["setting"]) == (agent, setting)]

    def gap(agent: str, setting: str) -> float:
        return statistics.median(score["gap_at_least"] for score in scores(agent, setting))

    def percent(share: float) -> str:
        return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"

    heading("Rung", "Width", "`rule`", "`greedy`", "`tuned`", "`paper`", "SB3 DQN", "SB3 PPO")
    for name in LADDER:
        (planner,) = scores("planner", name)
        rules = [percent(gap(agent, name)) for agent in BASELINES[:2]]
        learners = [
            percent(gap(agent, name)) + "†" * (seeds(agent, name) == 1) for agent in LEARNERS
        ]
        row(f"`{name}`", percent(planner["gap_at_most"]), *rules, *learners)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, nargs="?", help="a results file that keeps the progress")
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time")
    args = parser.parse_args()
    if args.work:
        with ProcessPoolExecutor(args.jobs, get_context("spawn"), max_tasks_per_child=1) as pool:
            # The planner goes first, so that every other run finds its plan in the cache.
            for agents in (AGENTS[:1], AGENTS[1:]):
                jobs = [
                    pool.submit(run, agent, name, args.work) for name in LADDER for agent in agents
                ]
                for job in jobs:
                    job.result()
        publish(args.work)
    table()


if __name__ == "__main__":
    main()
