"""Scores a rule of thumb on the `quick` suite, for `aoii-gym report`."""

import argparse
from collections.abc import Callable

import numpy as np

import aoii_gym


def build(setting: aoii_gym.Setting, seed: int) -> Callable[[np.ndarray], np.ndarray]:
    """A learner would train here, on `setting.scenario`."""
    broadcast = setting.scenario["receivers"] + 1

    def policy(observations: np.ndarray) -> np.ndarray:
        aoii = observations[:, 5::4]
        wrong = np.count_nonzero(aoii, axis=1)
        return np.select([wrong == 0, wrong >= 3], [0, broadcast], aoii.argmax(axis=1) + 1)

    return policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="the results file")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steps", type=int, default=1_000_000)
    args = parser.parse_args()
    common = {"out": args.out, "seeds": range(args.seeds), "steps": args.steps, "regret": True}
    aoii_gym.benchmark(build, agent="count-the-wrong", **common)
    aoii_gym.benchmark(lambda setting, seed: "tbp", agent="tbp", **common)


if __name__ == "__main__":
    main()
