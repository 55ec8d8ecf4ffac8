"""Trains RLlib's PPO with several env runners, spread over several servers.

Ray starts on this machine, or joins the cluster named by --ray-address or RAY_ADDRESS.
local-ray.sh keeps a local Ray off the network.
"""

import argparse

import ray
from ray.rllib.algorithms.ppo import PPOConfig

import aoii_gym
from aoii_gym.rllib import configure, greedy_policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("servers", nargs="+", metavar="ADDRESS")
    parser.add_argument("--ray-address")
    parser.add_argument("--runners", type=int, default=2)
    parser.add_argument("--iterations", type=int, default=20)
    args = parser.parse_args()

    ray.init(args.ray_address)
    config = (
        PPOConfig()
        .env_runners(num_env_runners=args.runners, num_envs_per_env_runner=32)
        .training(
            gamma=0.9,
            lambda_=0.5,
            lr=3e-3,
            entropy_coeff=0.01,
            vf_clip_param=float("inf"),
            train_batch_size_per_learner=4096,
            minibatch_size=512,
            num_epochs=4,
        )
        .rl_module(model_config={"fcnet_hiddens": [64, 64]})
        .debugging(seed=0)
    )
    algorithm = configure(config, args.servers, scenario="paper-receivers").build_algo()

    with aoii_gym.Client(address=args.servers[0]) as client:
        for iteration in range(args.iterations + 1):
            if iteration:
                algorithm.train()
            policy = greedy_policy(algorithm)
            score = client.evaluate(policy, observation="features", steps=100_000, regret=True)
            print(f"iteration {iteration}: cost {score.cost:.4f}  gap {score.gap:.2%}", flush=True)
    algorithm.stop()
    ray.shutdown()


if __name__ == "__main__":
    main()
