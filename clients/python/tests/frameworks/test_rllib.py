import re
import subprocess
import sys

import pytest

from support import EXAMPLES


@pytest.mark.timeout(400)
def test_runners_use_both_servers_and_the_gap_falls(serve):
    first, second = serve(), serve()
    example = [EXAMPLES / "local-ray.sh", sys.executable, EXAMPLES / "train_rllib.py"]
    arguments = [first.address, second.address, "--iterations", "4"]
    output = subprocess.check_output(example + arguments, text=True)
    gaps = [float(gap) for gap in re.findall(r"gap ([\d.]+)%", output)]
    assert len(gaps) == 5
    assert gaps[-1] < gaps[0] / 2
    assert min(server.status()["steps"] for server in (first, second)) >= 4 * 2048


def run_with_ray(code, *arguments):
    prelude = "import sys, ray; ray.init('local', num_cpus=2, include_dashboard=False)\n"
    command = [EXAMPLES / "local-ray.sh", sys.executable, "-c", prelude + code, *arguments]
    return subprocess.check_output(command, text=True).splitlines()[-1]


SAVE = """
import numpy as np
from ray.rllib.algorithms.ppo import PPOConfig
from aoii_gym.rllib import configure

def source_paths(runner):
    runner.sample(num_timesteps=32)
    envs = runner.env.unwrapped
    return np.array([envs.step([0] * 32)[0][:, 1] for _ in range(200)]).T

config = PPOConfig().env_runners(num_env_runners=2, num_envs_per_env_runner=32).debugging(seed=0)
config.training(train_batch_size_per_learner=128, num_epochs=1)
family = [{"channel": {"broadcast": link, "ack_loss": 0.2}} for link in (0.3, 0.6)]
algorithm = configure(config, scenario=family).build_algo()
paths = algorithm.env_runner_group.foreach_env_runner(source_paths, local_env_runner=False)
algorithm.save_to_path(sys.argv[1])
algorithm.stop()
print(len(np.unique(np.concatenate(paths), axis=0)))
"""

RESTORE = """
from ray.rllib.algorithms.algorithm import Algorithm
algorithm = Algorithm.from_checkpoint(sys.argv[1])
steps = algorithm.train()["env_runners"]["num_env_steps_sampled"]
algorithm.stop()
print(int(steps))
"""


@pytest.mark.timeout(400)
def test_seeded_runners_share_no_path_and_a_checkpoint_restores_in_a_fresh_process(tmp_path):
    assert run_with_ray(SAVE, tmp_path) == "64"
    assert int(run_with_ray(RESTORE, tmp_path)) >= 128


CONNECTED = """
import numpy as np, torch, aoii_gym
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.connectors.env_to_module import MeanStdFilter
from aoii_gym.rllib import configure, greedy_policy

def trained(config):
    config = config.training(train_batch_size_per_learner=256, num_epochs=1).debugging(seed=0)
    config.env_runners(num_env_runners=0, num_envs_per_env_runner=8)
    algorithm = configure(config).build_algo()
    algorithm.train()
    return algorithm

def cost(policy, **options):
    return aoii_gym.evaluate(policy, steps=8, regret=False, **options).cost

connector = lambda *_, **__: MeanStdFilter()
filtered = trained(PPOConfig().env_runners(env_to_module_connector=connector))
normalise = filtered.env_runner._env_to_module.connectors[0]._filters[None]

def by_hand(prepare):
    def act(features):
        rows = torch.tensor(np.array([prepare(row) for row in features]), dtype=torch.float32)
        output = filtered.get_module().forward_inference({"obs": rows})
        return output["action_dist_inputs"].argmax(-1)
    return cost(act, observation="features")

small = {"use_lstm": True, "max_seq_len": 8, "lstm_cell_size": 16, "fcnet_hiddens": [16]}
recurrent = trained(PPOConfig().rl_module(model_config=small))
ours = cost(greedy_policy(filtered))
print(
    ours == by_hand(lambda row: normalise(row, update=False)),
    ours != by_hand(lambda row: row),
    cost(greedy_policy(recurrent)) >= 0,
)
"""


@pytest.mark.timeout(400)
def test_a_policy_is_scored_through_its_connectors():
    assert run_with_ray(CONNECTED) == "True True True"


WRAPPED = """
import pathlib, gymnasium as gym, pytest, aoii_gym
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune.registry import register_env
from aoii_gym.rllib import configure, greedy_policy

class Rotated(gym.ActionWrapper):
    def action(self, action):
        return (action + 1) % 6

def cost(policy, *scenario, **options):
    return aoii_gym.evaluate(policy, *scenario, steps=8, regret=False, **options).cost

register_env("rotated", lambda _: Rotated(aoii_gym.AoIIEnv(observation="features")))
config = PPOConfig().env_runners(num_env_runners=0).debugging(seed=0)
policy = greedy_policy(config.copy().environment("rotated").build_algo())
with pytest.raises(ValueError, match="Rotated"):
    cost(policy)
by_hand = cost(lambda rows: (policy(rows) + 1) % 6, observation="features")
assert cost(policy, wrap=Rotated) == by_hand

file = pathlib.Path(sys.argv[1], "mine.toml")
file.write_text("channel.broadcast = 0.3")
configure(config, scenario=file)
file.unlink()
with pytest.warns(UserWarning, match="differs in channel.broadcast"):
    cost(greedy_policy(config.build_algo()))
print("told")
"""


@pytest.mark.timeout(400)
def test_a_users_wrapper_and_another_scenario_are_not_passed_over(tmp_path):
    assert run_with_ray(WRAPPED, tmp_path) == "told"
