"""Trains Stable-Baselines3's DQN or PPO, and scores it beside the baselines."""

import argparse
import json
import signal
import sys
import time
from pathlib import Path

import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm

import aoii_gym
from aoii_gym.sb3 import GapCallback

# Each number of the replay buffer's observations takes 8 bytes, so this is 2 GiB.
MOST_REPLAYED_NUMBERS = 2**28


def make_dqn(setting: aoii_gym.Setting, seed: int) -> DQN:
    envs = setting.make_sb3_vec(64, seed=seed, observation="features")
    return DQN(
        "MlpPolicy",
        envs,
        buffer_size=min(1_000_000, MOST_REPLAYED_NUMBERS // envs.observation_space.shape[0]),
        gamma=0.9,
        learning_rate=lambda remaining: 2e-3 * remaining,
        batch_size=256,
        train_freq=1,
        target_update_interval=6400,
        exploration_fraction=0.5,
        seed=seed,
    )


def make_ppo(setting: aoii_gym.Setting, seed: int) -> PPO:
    return PPO(
        "MlpPolicy",
        setting.make_sb3_vec(256, seed=seed, observation="features"),
        gamma=0.9,
        gae_lambda=0.5,
        learning_rate=lambda remaining: 5e-3 * remaining,
        n_steps=16,
        batch_size=512,
        n_epochs=4,
        ent_coef=0.01,
        seed=seed,
    )


def main() -> None:
    algorithms = {"dqn": make_dqn, "ppo": make_ppo}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithm", choices=algorithms)
    parser.add_argument("--scenario", default="paper-receivers")
    parser.add_argument("--slots", type=int, default=500_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="a new folder for the model, score and logs")
    args = parser.parse_args()
    if args.out and (args.out / "model.zip").exists():
        parser.error(f"{args.out} already holds a model: choose another folder")

    # As a container's first process, Python would otherwise ignore SIGTERM.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    torch.set_num_threads(1)  # More threads only slow a network this small.
    setting = aoii_gym.Setting(args.scenario, aoii_gym.Client().check(args.scenario))
    model: BaseAlgorithm = algorithms[args.algorithm](setting, args.seed)
    model.tensorboard_log = args.out and str(args.out)
    start = time.perf_counter()
    model.learn(args.slots, callback=GapCallback(every=max(args.slots // 5, 1)))
    print(f"Trained on {model.num_timesteps:,} slots in {time.perf_counter() - start:.0f} s.")
    print(f"The cumulative regret of training was {setting.cumulative_regret:,.0f}.")

    scores = [aoii_gym.evaluate(policy, args.scenario) for policy in (model, "tbp", "maup")]
    for score in scores:
        gap = "" if score.gap is None else f"  gap {score.gap:.2%}"
        print(f"{score.agent:<5} cost {score.cost:.4f}{gap}")
    if args.out:
        model.save(args.out / "model.zip")
        (args.out / "score.json").write_text(json.dumps(scores[0].as_dict(), indent=2))


if __name__ == "__main__":
    main()
